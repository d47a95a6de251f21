import pytest
from numpy.testing import assert_allclose


@pytest.mark.slow
def test_the_erp_table_agrees_where_it_can_and_differs_as_explained(run_notebook):
    table = run_notebook("erp")
    published, computed = table["published"], table["computed"]

    # The report prints four decimals of the shares, and so one digit of the small ones.
    shares = table.filter(regex="^A: share", axis=0)
    assert len(shares) == 9
    rounding = [5e-5 * (share > 1e-4) for share in shares["published"]]
    assert (
        abs(shares["computed"] - shares["published"]) <= 0.07 * shares["published"] + rounding
    ).all()

    # References at the posterior means. Four Monte Carlo errors of 4,000 draws are 1.5%.
    references = {
        "A: share of state 9": 0.006304,
        "A, coverage 0.99: share of state 9": 0.000423,
        "A: slowest eigenvalue, at the means": -0.485816,
        "A, coverage 0.99: slowest eigenvalue": -0.092478,
    }
    assert_allclose(computed[list(references)], list(references.values()), rtol=0.02)
    assert computed["A: slowest eigenvalue, at the modes"] > -0.47

    assert 0.5 < computed["A: upper band of R(1000 h), relative to the mean"] < 1
    assert 0 < computed["A: band of the availability, relative to the mean"] < 0.01
    assert round(computed["B: share of state 9"], 2) == published["B: share of state 9"]
    rough = ["B: steady availability", "B: least interval availability from state 5"]
    assert_allclose(computed[rough], published[rough], atol=0.01)
    assert abs(computed["B: its time in hours"] - published["B: its time in hours"]) <= 2

    assert computed["B, exact update: mean of lw"] == pytest.approx(12.1 / 33.77268, rel=0.02)
    assert computed["B, exact update: steady availability"] == pytest.approx(0.9978, abs=1.5e-4)
    assert table["reason"].str.endswith(".").all()
