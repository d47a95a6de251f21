import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesram as br
from tests import erp
from tests.erp import HOUR

UNIT = br.Chain({("up", "down"): 0.1, ("down", "up"): 0.5}, up=["up"])


def test_the_erps_record_rejects_the_published_posterior_and_not_the_exact_one():
    data = br.datasets.load("university-erp")
    exact, published = (br.occupancy(erp.drawn(x), data) for x in (erp.EXACT_B, erp.PUBLISHED_B))
    assert exact.loc[2, "time"] == pytest.approx((68.18 + 39.11) * HOUR)
    assert round(exact.loc[2, "observed"], 3) == 0.019
    assert round(exact.loc[2, "predicted"], 3) == 0.016
    assert round(published.loc[2, "predicted"], 2) == 0.16
    assert exact.loc[2, "p_value"] > 0.3
    assert published.loc[2, "p_value"] < 0.01


def test_each_unit_is_replayed_from_its_own_first_state_for_its_own_time():
    log = br.StateLog([0, 1, 5], ["down", "up", "up"], ["a", "a", "b"], end={"a": 3, "b": 12})
    table = br.occupancy(UNIT, log)
    downtime = br.downtime(UNIT, 3, start="down") + br.downtime(UNIT, 7)
    assert_allclose(table["observed"], [0.9, 0.1])
    error = 0.5 / np.sqrt(table.attrs["replicates"])
    assert table.loc["down", "predicted"] == pytest.approx(downtime.item() / 10, abs=2 * error)


def test_inspections_are_compared_by_their_share_of_the_visits():
    visits = br.Inspections([2, 3, 6, 0, 1], ["down", "up", "up", "up", "down"], list("aaabb"))
    table = br.occupancy(UNIT, visits)
    down = br.unavailability(UNIT, [1, 4], start="down").sum() + br.unavailability(UNIT, 1).sum()
    assert table["visits"].tolist() == [2, 1]
    error = 0.5 / np.sqrt(table.attrs["replicates"])
    assert table.loc["down", "predicted"] == pytest.approx(down.item() / 3, abs=2 * error)


def test_the_interval_holds_the_observed_share_as_often_as_it_says():
    tables = [br.occupancy(UNIT, log, prob=0.5) for log in br.simulate(UNIT, 60, size=80, seed=1)]
    held = np.mean([t["observed"].between(t["lower"], t["upper"]).loc["up"] for t in tables])
    assert abs(held - 0.5) < 4 * 0.5 / np.sqrt(80)


def test_a_check_needs_a_chain_and_a_record():
    with pytest.raises(br.InputError, match="only a chain"):
        br.occupancy(br.Law("exponential", rate=1))
    with pytest.raises(br.InputError, match="give the record of states"):
        br.occupancy(UNIT)
