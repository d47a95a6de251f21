"""Telling the user when Markov chains cannot be trusted."""

from typing import Any

import numpy as np
import xarray as xr

from bayesram.inference.draws import caution


def diagnose(fit: xr.DataTree) -> dict[str, float]:
    """The worst R-hat and effective sample size over the variables, and the divergences."""
    from arviz_stats.base import array_stats

    r_hat, ess = [1.0], [np.inf]
    for draws in fit["posterior"].data_vars.values():
        values = draws.transpose(..., "chain", "draw").values.astype(float)
        values = values.reshape(-1, *values.shape[-2:])
        values = values[np.ptp(values, axis=(1, 2)) > 0]  # not the known zeros of a matrix
        if len(values) and values.shape[2] >= 8:
            with np.errstate(all="ignore"):
                ess.append(np.nanmin(array_stats.ess(values)))
                r_hat.append(np.nanmax(array_stats.rhat(values)) if values.shape[1] > 1 else 1.0)
    stats: Any = fit["sample_stats"] if "sample_stats" in fit.children else {}
    size = fit["posterior"].sizes["chain"] * fit["posterior"].sizes["draw"]
    return {
        "r_hat": float(max(r_hat)),
        "ess": float(min(*ess, size)),
        "divergences": int(stats["diverging"].sum()) if "diverging" in stats else 0,
    }


def check(fit: xr.DataTree) -> None:
    """Record the diagnostics in the fit, and warn if they are poor."""
    found = diagnose(fit)
    fit.attrs |= found
    size = fit["posterior"].sizes["chain"] * fit["posterior"].sizes["draw"]
    faults = []
    if found["r_hat"] > 1.01 + 10 / size + 4 / max(found["ess"], 100):  # R-hat has noise of its own
        faults.append(f"the chains disagree (R-hat {found['r_hat']:.3f})")
    if found["ess"] < 100:
        faults.append(f"the {size} draws are worth only {found['ess']:.0f} independent ones")
    if found["divergences"] > size / 200:
        faults.append(f"{found['divergences']} steps diverged")
    if faults:
        message = (
            f"the sampler has not converged: {' and '.join(faults)}. Raise draws=, give firmer "
            "priors, or fit a model with fewer unknowns."
        )
        caution(fit, message)
