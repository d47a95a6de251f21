from dataclasses import replace

import numpy as np
import pytest

import bayesram as br
from bayesram.inference.fitting import METHODS
from tests.calibration.cases import CASES
from tests.calibration.ranks import p_value, places, sample

RUNS, LEVEL = 100, 0.001


def test_the_sweep_has_every_factory_and_every_method():
    assert {case.factory for case in CASES.values()} == set(br.models.__all__) - {"ops"}
    assert {case.method for case in CASES.values()} == set(METHODS) - {"auto"}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n == "power-law" else pytest.mark.slow) for n in CASES]
)
def test_true_values_rank_uniformly_among_the_draws(name):
    assert p_value(places(name, CASES[name], RUNS)) > LEVEL


def counts_the_data_twice(case, data, seed):
    return sample(case, [data, data], seed)


def drops_the_first_failures(case, data, seed):
    return sample(case, replace(data, times=data.times[2:]), seed)


def ignores_the_data(case, data, seed):
    return sample(case, None, seed)


def is_too_narrow(case, data, seed):
    posterior = sample(case, data, seed)
    rate = posterior.theta["rate"]
    posterior.theta["rate"] = np.mean(rate) + 0.6 * (rate - np.mean(rate))
    return posterior


@pytest.mark.parametrize(
    "broken", [counts_the_data_twice, drops_the_first_failures, ignores_the_data, is_too_narrow]
)
def test_a_broken_sampler_fails(broken):
    assert p_value(places("broken", CASES["exponential"], 2 * RUNS, broken)) < LEVEL
