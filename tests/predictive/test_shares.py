import numpy as np
import pytest

import bayesram as br

CALLS = {"ui->db": 0.02, "db->ui": 0.06}


def test_shares_are_time_in_use_times_failure_rate():
    program = br.MAP.littlewood(CALLS, {"ui": 0.01, "db": 0.2}, {"db->ui": 0.5})
    flows = np.array([0.25 * 0.2, 0.75 * 0.01, 0.25 * 0.06 * 0.5])
    shares = br.failure_shares(program).sel(source=["db", "ui", "db->ui"])
    np.testing.assert_allclose(shares.values.ravel(), flows / flows.sum())


def test_slow_calls_show_the_bad_module():
    program = br.MAP.littlewood(CALLS, {"ui": 0.02, "db": 0.6})
    data = br.simulate(program, 1000)[0]
    shares = br.failure_shares(
        br.fit(br.models.littlewood(data, CALLS, {"chance": 0}), 500, seed=1)
    )
    table = br.summary(shares, prob=0.99)
    assert list(table.index) == ["db", "ui"]
    assert 0.7 < table["lower"]["db"] < 0.15 / 0.165 < table["upper"]["db"]
    assert not shares["rests_on_prior"].any()


def test_fast_calls_leave_the_shares_to_the_prior_but_not_the_failure_rate():
    calls = {name: 1e6 * rate for name, rate in CALLS.items()}
    data = br.simulate(br.MAP.littlewood(calls, {"ui": 0.02, "db": 0.6}), 300)[0]
    fit = br.fit(br.models.littlewood(data, calls), 500, seed=1)
    with pytest.warns(br.ResultWarning, match="rest on the prior"):
        shares = br.failure_shares(fit)
    assert shares["rests_on_prior"].all()
    rate = br.failure_rate(fit) * 300
    assert rate.mean() == pytest.approx(data.failures, rel=0.03)
    assert rate.std() == pytest.approx(np.sqrt(data.failures), rel=0.15)


def test_too_few_failures_for_the_default_priors_are_warned_of():
    with pytest.warns(br.ResultWarning, match="2 failures cannot inform 4 rates and chances"):
        br.fit(br.models.littlewood(br.FailureTimes([5, 70]), CALLS), 300, seed=1)


def test_one_plain_culprit_does_not_hide_that_the_rest_are_blurred():
    calls = {"db->a": 0.06, "a->db": 0.02, "a->b": 50, "b->a": 50}
    data = br.simulate(br.MAP.littlewood(calls, {"db": 1, "a": 0.1}), 600)[0]
    fit = br.fit(br.models.littlewood(data, calls, {"chance": 0}), 400, seed=1)
    with pytest.warns(br.ResultWarning, match="rest on the prior"):
        flags = br.failure_shares(fit)["rests_on_prior"].to_series()
    assert flags.to_dict() == {"db": False, "a": True, "b": True}
