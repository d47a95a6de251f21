import pytest


@pytest.mark.slow
def test_the_university_table_agrees_where_it_can_and_differs_as_explained(run_notebook):
    table = run_notebook("university")
    computed = table["computed"]
    agreed = table[table["reason"] == "Agrees."]
    assert list(agreed["computed"].round(4)) == list(agreed["published"]) == [0.0104, 0.0101]
    assert computed["database: hours observed"] == 3202

    # Seven cache failures, in 2 T1 + T2 + 2 T3 + T4 + T5 + 2 T6 hours of exposure.
    exposure = 2 * 2679.93 + 51.31 + 2 * 35.47 + 1.57 + 0.02 + 2 * 8.86
    assert computed["ERP: mean of lw"] == pytest.approx(7.1 / (0.1 + exposure / 336), rel=0.025)

    # Four Monte Carlo errors of 4,000 draws.
    real = computed[["no planner: R(48 h)", "no planner: R(96 h)"]]
    assert list(real) == pytest.approx([0.419, 0.178], abs=0.005)
    perfect_erp = (2879.17 / (2879.17 + 48)) ** 30 * (3202 / (3202 + 48)) ** 8
    covered, exact = (f"no planner, {case}: R(48 h)" for case in ("coverage 0.99", "exact update"))
    assert real.iloc[0] < computed[covered] < computed[exact] < perfect_erp

    assert computed.filter(like="weight").sum() == pytest.approx(1)
    assert computed["weight: power-law"] > 0.9
    low, high = (computed[f"R(48 h), {end} end"] for end in ("lower", "upper"))
    assert computed["R(96 h)"] < low < computed["R(48 h)"] < high < real.iloc[0]
    assert table.filter(regex="^R", axis=0)["reason"].str.contains("simulated").all()
