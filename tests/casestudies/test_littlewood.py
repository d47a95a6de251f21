import pytest


@pytest.mark.slow
def test_the_littlewood_table_bears_out_what_the_paper_states(run_notebook):
    table = run_notebook("littlewood")
    sampled = table["reason"].str.contains("sampling error")
    gain = table["computed"]["log-likelihood"] - table["published"]["log-likelihood"]
    exact = table[~sampled].drop("log-likelihood")
    assert len(exact) == 5
    assert list(exact["computed"]) == pytest.approx(list(exact["published"]), rel=1e-9, abs=1e-9)
    assert 0 < 2 * gain < 18.5  # chi-squared with 4 free rates, at 0.999
    assert list(table["computed"][sampled]) == pytest.approx(
        list(table["published"][sampled]), rel=0.08
    )
