import pytest


@pytest.mark.slow
def test_each_extension_agrees_with_its_sum_by_hand(run_notebook):
    table = run_notebook("extending")
    assert len(table) == 3
    assert ((table["computed"] - table["by hand"]).abs() < 4.5 * table["its error"]).all()
    assert (table["its error"] < 0.01 * table["by hand"].abs()).all()
