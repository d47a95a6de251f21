"""Comparing draws within their Monte Carlo error."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
from arviz_stats.base import array_stats
from pytensor.compile.mode import Mode

import bayesram as br
from bayesram.predictive.posterior import Posterior

LIMIT = 4.5  # standard errors: of a thousand comparisons, one in 150 runs would fail by chance


def mean_and_error(draws):
    """Of an array whose first two axes are (chain, draw)."""
    values = np.moveaxis(np.asarray(draws, dtype=float), (0, 1), (-2, -1))
    with np.errstate(all="ignore"):
        return values.mean(axis=(-2, -1)), np.nan_to_num(array_stats.mcse(values))


def assert_mean(draws, expected, rounding=1e-12):
    mean, error = mean_and_error(draws)
    assert np.all(np.abs(mean - expected) <= LIMIT * error + rounding), (mean, expected, error)


def assert_same_law(first, second):
    """The shares below the pooled 10%, 50% and 90% quantiles agree, which needs no moments."""
    first, second = np.asarray(first), np.asarray(second)
    pooled = np.concatenate([x.reshape(-1, *x.shape[2:]) for x in (first, second)])
    for level in np.quantile(pooled, [0.1, 0.5, 0.9], axis=0):
        (a, error_a), (b, error_b) = (mean_and_error(x <= level) for x in (first, second))
        assert np.all(np.abs(a - b) <= LIMIT * np.hypot(error_a, error_b)), (a, b, level)


def assert_plain_pymc_agrees(model, ours, target_accept=0.9):
    """`pm.sample` gives the same terms and LOO, and a block. Returns its fit, and replicas."""
    with model:
        plain = pm.sample(1000, chains=4, random_seed=1, quiet=True, target_accept=target_accept)
        pm.compute_log_likelihood(plain, progressbar=False)
        again = pm.sample_posterior_predictive(ours.isel(draw=slice(25)), progressbar=False)
    few, block = plain.isel(draw=slice(10)), Posterior.of(plain)
    system = br.rbd.System(br.rbd.series("a", "b"), {"a": few, "b": 0.5})
    np.testing.assert_allclose(br.reliability(system, 3), br.reliability(few, 3) / 2)
    terms = plain["log_likelihood"]["observed"].values.reshape(4000, -1)
    np.testing.assert_allclose(terms, block.problem.terms(block.theta), rtol=1e-7, atol=1e-9)
    loo, other = az.loo(plain), az.loo(ours)
    assert abs(loo.elpd - other.elpd) < 0.3 + 0.3 * other.p
    replicas = again["posterior_predictive"]["observed"]
    assert replicas.shape == (4, 25, terms.shape[1])
    assert (replicas >= 0).all()
    return plain, replicas


def assert_graph_is_the_numbers(model, *points):
    """Its log-likelihood, and the gradient, at the logs of its unknowns: by default at a draw."""
    block = Posterior.of(br.fit(model, 1, 1, seed=1))
    names, logp = [rv.name for rv in model.free_RVs], model.logp(model.observed_RVs)
    outputs = [logp, *pytensor.grad(logp, model.value_vars)]
    graph = pytensor.function(model.value_vars, outputs, mode=Mode("py", None))

    def numbers(z):
        return block.problem.log_likelihood(dict(zip(names, np.exp(z)[:, None, None], strict=True)))

    for z in np.array(points or [np.log([block.theta[name].item() for name in names])]):
        slopes = [(numbers(z + step) - numbers(z - step)) / 2e-5 for step in 1e-5 * np.eye(len(z))]
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(graph(*z), np.hstack([numbers(z), *slopes]), 1e-5, 1e-6)
