"""Each simple factory gives an ordinary PyMC model, whose shortcut agrees with plain NUTS."""

from functools import partial

import numpy as np
import pymc as pm
import pytest

import bayesram as br
from bayesram.families.hazards import LIFETIMES
from bayesram.families.nhpp.mean_functions import CURVES
from tests.sampling import assert_graph_is_the_numbers, assert_plain_pymc_agrees, assert_same_law

SYSTEM_1 = br.datasets.load("musa-sys1")
TIMES = br.FailureTimes(SYSTEM_1.times[:60], 13_000, time_unit="s")
COUNTS = br.FailureCounts(np.arange(1, 9) * 600, [19, 8, 15, 4, 9, 2, 6, 1], time_unit="s")
LIVES = br.Lifetimes.from_intervals(
    [300, 500, 0, 400, 800, 650, 900, 1000],
    [300, 500, 200, 700, 800, 650, np.inf, np.inf],
    counts=[2, 3, 1, 4, 2, 2, 3, 6],
    entry=[0, 0, 0, 100, 500, 0, 200, 0],
    time_unit="s",
)
m = br.models
CASES = {
    "power-law": partial(m.srgm, TIMES, "power-law"),
    "weibull life": partial(m.lifetime, LIVES, "weibull"),
    "exponential": partial(m.exponential, TIMES),
    "exponential of counts": partial(m.exponential, COUNTS),
    "exponential of lives": partial(m.exponential, LIVES),
    "on demand": partial(m.on_demand, br.Trials(3, 40)),
    "drifting": partial(m.drifting, TIMES, steps=8),
    "drifting of counts": partial(m.drifting, COUNTS),
    "overdispersed": partial(m.srgm, COUNTS, "goel-okumoto", overdispersed=True),
    "fleet": partial(m.srgm, [COUNTS, br.FailureCounts([900], [20], time_unit="s")], "power-law"),
    "gompertz": partial(m.srgm, TIMES, "gompertz"),
    "gamma life": partial(m.lifetime, LIVES, "gamma"),
}
QUICK = list(CASES)[:1]


@pytest.mark.filterwarnings("ignore:.*(Pareto|point-wise LOO is the same):UserWarning")
@pytest.mark.parametrize(
    "case", [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in CASES]
)
def test_plain_pymc_agrees_with_the_shortcut_and_its_result_works_everywhere(case):
    model = CASES[case]()
    ours = br.fit(model, seed=1)
    assert ours.attrs["method"] != "nuts"
    plain, replicas = assert_plain_pymc_agrees(model, ours, 0.95)
    for name, draws in ours.posterior.items():
        assert_same_law(draws, plain.posterior[name])
    assert_same_law(br.reliability(ours, 300), br.reliability(plain, 300))
    assert len(np.unique(replicas)) > 3


@pytest.mark.parametrize("law", [*CURVES, *(f"{law} life" for law in LIFETIMES)])
def test_each_laws_graph_has_the_density_and_the_gradient_of_its_numbers(law):
    model = m.srgm(TIMES, law) if law in CURVES else m.lifetime(LIVES, law.removesuffix(" life"))
    assert_graph_is_the_numbers(model)


def test_replicated_gaps_follow_the_law_given_the_observed_past():
    data = br.FailureTimes([1, 4], end=9)
    with m.srgm(data, "goel-okumoto", {"a": 3, "b": 0.3}):
        gaps = pm.sample_prior_predictive(1000, random_seed=1)["prior_predictive"]["observed"][0]
    starts = np.array([0, 1, 4])
    never = np.exp(-3 * (np.exp(-0.3 * starts) - np.exp(-0.3 * 9)))  # before the watch ends
    assert np.all(np.abs((gaps == 9 - starts).mean("draw") - never) < 4.5 * np.sqrt(never / 1000))


@pytest.mark.slow
def test_sequential_monte_carlo_finds_our_evidence():
    model = m.srgm(TIMES, "power-law", {"expected": "Gamma(5, 0.1)"})
    found = pm.sample_smc(2000, chains=2, cores=1, model=model, random_seed=1, progressbar=False)
    stages = found["sample_stats"]["log_marginal_likelihood"].values.ravel()
    logs = np.hstack(list(stages)).astype(float)
    assert np.nanmean(logs) == pytest.approx(br.evidence(br.fit(model)).log, abs=0.3)
    assert br.reliability(found, 100).shape == (2, 2000)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (partial(m.srgm, TIMES, "powerlaw"), "did you mean 'power-law'"),
        (partial(m.lifetime, LIVES, "weibul"), "did you mean 'weibull'"),
        (partial(m.srgm, LIVES), "cannot fit Lifetimes.*br.FailureTimes"),
        (partial(m.srgm, [1.0, 2.0]), "item 1 of the list is 1.0"),
        (partial(m.srgm, TIMES, overdispersed=True), "overdispersion is for counts"),
        (partial(m.srgm, br.FailureTimes([0, 2])), "failure 1 is at time 0"),
        (partial(m.drifting, TIMES, steps=0), "steps is 0"),
    ],
)
def test_a_factory_names_what_it_cannot_take(make, words):
    with pytest.raises(br.InputError, match=words):
        make()
