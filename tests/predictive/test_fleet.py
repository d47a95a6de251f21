import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesram as br

LAW = br.Law("weibull", shape=2, scale=1000)
FIELD = br.Lifetimes([230, 410, 520, 300, 600], [1, 1, 1, 0, 0], counts=[1, 1, 1, 200, 100])


def chance(age, t):
    return -np.expm1((age / 1000) ** 2 - ((age + t) / 1000) ** 2)


def test_the_law_is_a_convolution_of_binomials():
    ages, counts, expected = [0, 500, 2000], [30, 20, 7], np.ones(1)
    for age, n in zip(ages, counts, strict=True):
        expected = np.convolve(expected, stats.binom.pmf(np.arange(n + 1), n, chance(age, 300)))
    found = br.fleet_failures(LAW, 300, ages, counts).values.ravel()
    np.testing.assert_allclose(found, expected[: len(found)], atol=1e-13)
    assert found.sum() == pytest.approx(1, abs=1e-11)


def test_a_fleet_of_millions_has_the_binomial_quantiles():
    table = br.summary(br.fleet_failures(LAW, [100, 700], counts=5_000_000))
    exact = stats.binom(5_000_000, chance(0, np.array([100, 700])))
    np.testing.assert_allclose(table[["lower", "upper"]].T, exact.ppf([[0.05], [0.95]]), atol=1)


def test_many_ages_are_grouped_within_the_stated_error():
    ages = np.random.default_rng(1).exponential(400, 3000)
    found = br.fleet_failures(LAW, 100, ages)
    exact = chance(ages, 100).sum()
    assert br.summary(found)["mean"].item() == pytest.approx(exact, rel=found.attrs["error"])
    assert found.attrs["error"] < 0.01


def test_the_bearing_cage_has_its_published_forecast(public_data):
    rows = pd.read_csv(public_data / "fleets/bearing-cage.csv")
    data = br.Lifetimes(rows["time"], rows["event"], counts=rows["count"])
    fit = br.fit(br.models.lifetime(data, priors={"shape": 2.035319, "scale": 11792.18}), 1, 1)
    assert br.summary(br.fleet_failures(fit, 300))["mean"].item() == pytest.approx(5.0582, abs=5e-5)


def test_an_average_mixes_each_draws_own_law():
    forecast = br.average(br.fit_all(FIELD, 1, draws=100, models=["exponential", "weibull"]))
    found = br.fleet_failures(forecast, 400)
    means = sum(n * br.unreliability(forecast, 400, age=a) for a, n in ((300, 200), (600, 100)))
    np.testing.assert_allclose((found * found["count"]).sum("count"), means, rtol=1e-8)
    table, plug_in = br.summary(found), stats.poisson(means.mean())
    assert (table["upper"] - table["lower"]).item() > np.ptp(plug_in.ppf([0.05, 0.95]))


def test_repaired_systems_add_their_poisson_counts():
    fleet = [br.FailureTimes([20, 70], 100), br.FailureTimes([30], 40)]
    fit = br.fit(br.models.srgm(fleet, "power-law", {"a": 0.01, "b": 1.5}), 1, 1)
    found = br.fleet_failures(fit, 50).values.ravel()
    mean = 0.01 * (150**1.5 - 100**1.5 + 90**1.5 - 40**1.5)
    np.testing.assert_allclose(found, stats.poisson.pmf(np.arange(len(found)), mean), atol=1e-11)


@pytest.mark.parametrize("shape", [0.6, 3.0])
def test_the_stock_of_spares_agrees_with_simulation(shape):
    rng, runs, ages = np.random.default_rng(2), 40_000, np.repeat([0.0, 0.8], [3, 4])
    first = (ages**shape + rng.exponential(size=(runs, 7))) ** (1 / shape) - ages
    later = np.cumsum(rng.weibull(shape, (runs, 7, 20)), axis=2)
    used = (first <= 1.5).sum(axis=1) + (first[..., None] + later <= 1.5).sum(axis=(1, 2))
    law = br.Law("weibull", shape=shape, scale=1)
    found = br.fleet_failures(law, 1.5, ages, replaced=True)
    below = np.cumsum(found.values.ravel())
    simulated = (used[:, None] <= np.arange(len(below))).mean(axis=0)
    assert np.abs(below - simulated).max() < 1.95 / np.sqrt(runs)  # Kolmogorov's 0.1% point
    stock = br.spares(law, 1.5, 0.9, ages)
    assert below[stock - 1] < 0.9 <= below[stock]


def test_spares_for_gamma_lives_follow_the_closed_form():
    found = br.fleet_failures(br.Law("gamma", shape=2, scale=1), 30, counts=1, replaced=True)
    at_least = 1 - np.cumsum(found.values.ravel())
    exact = stats.gamma.cdf(30, 2 * np.arange(1, len(at_least) + 1))
    np.testing.assert_allclose(at_least, exact, atol=2e-3)


def test_demands_fail_once_each():
    fit = br.fit(br.models.on_demand(br.Trials(1, 50), {"p": 0.1}), 1, 1)
    assert br.summary(br.fleet_failures(fit, 1, counts=40))["mean"].item() == pytest.approx(4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "give their ages="),
        ({"ages": [1, 2, 3], "counts": [1, 2]}, "differ in length"),
        ({"ages": [-1]}, "age 1 is -1"),
        ({"ages": []}, "has no unit"),
        ({"counts": 1.5}, "whole number"),
        ({"counts": 1, "age": 3}, "as ages="),
    ],
)
def test_a_fleet_that_is_amiss_is_refused(arguments, words):
    with pytest.raises(br.InputError, match=words):
        br.fleet_failures(LAW, 100, **arguments)


@pytest.mark.parametrize("in_a_system", [False, True])
def test_new_copies_of_software_fail_as_it_does_now(in_a_system):
    fit = br.fit(br.models.srgm(br.datasets.load("musa-sys1"), "goel-okumoto"), 50, seed=1)
    x, options = fit, {"debugging": False}
    each = 1000 * br.hazard(fit, 0)
    if in_a_system:  # which fails once
        x, options = br.rbd.System(br.rbd.series("a"), {"a": fit}, options={"a": options}), {}
        each = -np.expm1(-each)
    forecast = br.fleet_failures(x, 1000, counts=30, **options)
    assert br.summary(forecast)["mean"].item() == pytest.approx(30 * each.mean().item())


def test_a_simulated_fleet_states_the_error_of_all_its_histories():
    trucks = [br.FailureTimes([4, 7, 8, 11], end=12), br.FailureTimes([5, 8], end=10)]
    fit = br.fit(br.models.imperfect_repair(trucks, "renewal"), 50, seed=1)
    assert br.fleet_failures(fit, 2).attrs["error"] == pytest.approx((200 * 16) ** -0.5)
