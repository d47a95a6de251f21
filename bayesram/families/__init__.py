"""Each law's formulas, written once for the likelihood and the prediction."""
