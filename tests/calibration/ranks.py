"""Simulation-based calibration (Talts et al., 2018).

If parameters are drawn from the prior, data from them and a posterior from the data, the true
values are as likely to take one rank among the posterior draws as any other. The log-likelihood is
ranked too, since a sampler that ignored the data would pass on the parameters alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bayesram.errors import kept_warnings
from bayesram.inference.draws import Draws, as_fit
from bayesram.inference.fitting import solve
from bayesram.predictive.posterior import Posterior

_KEPT = 50  # draws of each posterior, far enough apart to be all but independent


@dataclass(frozen=True)
class Case:
    method: str
    pose: Callable  # from a record, or None for the prior, to a Problem
    observe: Callable  # from a fit of one draw and a seed to a record
    draws: int = 25  # in each of two chains
    template: object = None  # a record with the right covariates, where the prior needs one
    # A sampler that is slow to start sees only one record. The truths are then draws from that
    # record's posterior by this other method, whose own case has shown it to be right.
    against: str | None = None


def sample(case, data, seed):
    return Posterior.of(solve(case.pose(data), case.draws, 2, seed, case.method, False))


def truths(case, runs, rng):
    """Fits of one draw each, from the prior."""
    problem = case.pose(case.template)
    theta = {
        n: problem.priors[n].draw(rng, runs, problem.parameters[n].shape) for n in problem.free
    }
    fit = as_fit(
        problem, Draws(problem.family.in_order(theta, problem.priors)), (1, runs), "", False
    )
    return [fit.isel(draw=[run]) for run in range(runs)]


def places(name, case, runs, sampler=sample):
    """The true values' ranks, spread over (0, 1): (runs, quantities)."""
    # Streams of their own for each case, and for its truths, records and fits.
    rng, rows = np.random.default_rng([runs, *name.encode()]), []
    with kept_warnings():  # short chains and sparse data are expected here
        for truth in truths(case, 1 if case.against else runs, rng):
            first, second = map(int, rng.integers(2**31, size=2))
            data = case.observe(truth, first)
            problem, true = case.pose(data), Posterior.of(truth).theta
            kept = np.linspace(0, 2 * case.draws - 1, _KEPT).round().astype(int)
            if case.against:
                kept = slice(None)
                true = Posterior.of(solve(problem, runs, 1, first, case.against, False)).theta
            drawn = quantities(
                problem, {n: x[kept] for n, x in sampler(case, data, second).theta.items()}
            )
            for own in quantities(problem, true):
                below, ties = (drawn < own).sum(axis=0), (drawn == own).sum(axis=0)
                rows.append((below + rng.random(len(below)) * (ties + 1)) / (len(drawn) + 1))
    return np.array(rows)


def quantities(problem, theta):
    size = len(next(iter(theta.values())))
    columns = [
        theta[name].reshape(size, -1)[:, :4]
        for name in problem.free
        if name not in problem.family.aside
    ]
    return np.column_stack([*columns, problem.log_likelihood(theta)])


def p_value(u):
    """That all quantities are uniform, against any shape, a wrong width and a shift."""
    shape, z = stats.ks_1samp(u, stats.uniform.cdf, axis=0).pvalue, stats.norm.ppf(u)
    width = stats.chi2(len(u)).cdf((z**2).sum(axis=0))
    shift = 2 * stats.norm.sf(np.abs(z.sum(axis=0)) / np.sqrt(len(u)))
    every = np.concatenate([shape, 2 * np.minimum(width, 1 - width), shift])
    return min(1.0, len(every) * every.min())


def row(name, case, u):
    """Of the printed table."""
    return f"| {name} | {case.method} | {np.mean(np.abs(u - 0.5) < 0.45):.1%} | {p_value(u):.2g} |"
