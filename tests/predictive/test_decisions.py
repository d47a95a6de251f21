import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import bayesram as br
from tests.sampling import assert_mean

SYSTEM_1 = br.datasets.load("musa-sys1")
CURVE = br.Law("goel-okumoto", a=100, b=0.1)


@pytest.fixture(scope="module")
def forecast():
    return br.average(br.fit_all(SYSTEM_1, seed=1, models=["musa-okumoto", "weibull", "drifting"]))


def test_a_known_curve_reaches_its_target_when_its_intensity_does():
    assert br.time_to_target(CURVE, mtbf=2) == pytest.approx(10 * np.log(20), rel=1e-6)
    assert br.time_to_target(CURVE, np.exp(-2), 4) == pytest.approx(10 * np.log(20), rel=1e-6)
    assert br.time_to_target(CURVE, mtbf=0.05) == 0


def test_a_probability_may_be_an_array_with_no_axes():
    target, prob = xr.DataArray(np.exp(-2)), np.array(0.9)
    assert br.time_to_target(CURVE, target, 4, prob=prob) == pytest.approx(10 * np.log(20))
    assert br.demonstration_test(1000, prob=prob).time == pytest.approx(1000 * np.log(10))


def test_after_that_time_a_release_meets_the_target_with_that_probability(forecast):
    time = br.time_to_target(forecast, 0.8, 1000, prob=0.7)

    def chance(more):
        released = br.reliability(forecast, 1000, age=SYSTEM_1.end + more, debugging=False)
        return (released >= 0.8).mean()

    assert chance(time * 0.9) < 0.7 <= chance(time * (1 + 1e-9)) < 0.73


def test_without_growth_no_test_is_long_enough():
    with pytest.warns(br.ResultWarning, match="do not show enough growth"):
        assert br.time_to_target(br.Law("exponential", rate=1), mtbf=2) == np.inf


@pytest.mark.parametrize("debugging", [True, False])
def test_the_cheapest_release_is_okumoto_and_goels(debugging):
    found = br.release_time(
        CURVE, test_cost=10, field_cost=50, fix_cost=1, life=7, debugging=debugging
    )
    exposed = -np.expm1(-0.7) if debugging else 0.7
    time = 10 * np.log(50 * exposed - 1)
    assert found.time == pytest.approx(time, rel=1e-4)
    assert found.cost == pytest.approx(10 * time + 100 + 100, rel=1e-6)


def test_the_cheapest_release_minimises_the_posterior_mean_cost():
    fit = br.fit(br.models.srgm(SYSTEM_1, "musa-okumoto"), seed=1)

    def cost(more):
        return more + 9e3 * br.expected_failures(fit, 1e5, age=SYSTEM_1.end + more).mean().item()

    found = br.release_time(fit, test_cost=1, field_cost=9e3, life=1e5)
    best = optimize.minimize_scalar(cost, bounds=(0, 1e6))
    assert (found.time, found.cost) == pytest.approx((best.x, best.fun), rel=1e-3)
    assert found.costs.dims == ("chain", "draw", "time")


def test_dear_testing_means_release_now():
    assert br.release_time(CURVE, test_cost=1e6, field_cost=1, life=5).time == 0


@pytest.mark.parametrize("failures", [0, 3])
def test_with_nothing_known_the_test_is_the_chi_square_plan(failures):
    exact = 500 * stats.chi2(2 * failures + 2).ppf(0.8) / 2
    assert br.demonstration_test(500, 0.8, failures).time == pytest.approx(exact)


def test_a_passed_test_leaves_just_the_asked_probability():
    fit = br.fit(br.models.exponential(br.FailureCounts([900], [2])), seed=1)
    plan = br.demonstration_test(400, 0.9, 1, given=fit)
    after = br.FailureCounts([900, 900 + plan.time], [2, 1])
    assert_mean(br.fit(br.models.exponential(after), seed=1).posterior["rate"] < 1 / 400, 0.9)
    assert_mean(stats.poisson(fit.posterior["rate"] * plan.time).cdf(1), plan.pass_chance)


def test_reweighted_draws_give_the_plan_of_the_closed_form():
    fit = br.fit(br.models.exponential(br.FailureCounts([900], [2])), 25_000, seed=1)
    exact = br.demonstration_test(400, 0.9, 1, given=fit)
    drawn = br.demonstration_test(400, 0.9, 1, given=br.average({"only": fit}))
    assert (drawn.time, drawn.pass_chance) == pytest.approx((exact.time, exact.pass_chance), 0.02)


def test_a_hopeless_demonstration_says_so(forecast):
    with pytest.warns(br.ResultWarning, match="few or none of the draws"):
        br.demonstration_test(1e6, given=forecast)


def test_bad_targets_are_named():
    clustered = br.models.srgm(
        None, "power-law", {"a": 3, "b": 1, "dispersion": 2}, overdispersed=True
    )
    with pytest.raises(br.InputError, match="overdispersed fit"):
        br.demonstration_test(1, given=br.fit(clustered))
    with pytest.raises(br.InputError, match="target is not clear"):
        br.time_to_target(CURVE, 0.9)
    with pytest.raises(br.InputError, match="reliability is 90"):
        br.time_to_target(CURVE, 90, 1)
    with pytest.raises(br.InputError, match="only a growth model"):
        br.time_to_target(br.Law("weibull", shape=2, scale=1), mtbf=3)
    with pytest.raises(br.InputError, match="test_cost is 0"):
        br.release_time(CURVE, test_cost=0, field_cost=1, life=1)


def test_costs_and_mtbfs_count_every_failure_of_a_cluster():
    priors = {"a": 100, "b": 0.1, "dispersion": 3}
    model = br.models.srgm(br.FailureCounts([1], [9]), "goel-okumoto", priors, overdispersed=True)
    fit = br.fit(model, draws=10, seed=1)
    found = br.release_time(fit, test_cost=10, field_cost=50, fix_cost=1, life=7, debugging=False)
    assert found.time == pytest.approx(10 * np.log(34) - 1, rel=1e-4)
    assert br.time_to_target(fit, mtbf=2) == pytest.approx(10 * np.log(20) - 1, rel=1e-6)
    mission = 10 * np.log(20 * np.log(4) / 3) - 1
    assert br.time_to_target(fit, np.exp(-2), 4) == pytest.approx(mission, rel=1e-6)
