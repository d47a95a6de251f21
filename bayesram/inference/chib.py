"""The evidence from a Gibbs sampler's own output (Chib, 1995).

At any point, the evidence is likelihood times prior over posterior, and the posterior density is
the mean of the full conditionals over the sampled paths. Parameters are laid out as in `sweeps`.
"""

import itertools
import math

import numpy as np
from scipy.special import gammaln, logsumexp

from bayesram.families.distributions import gamma_evidence
from bayesram.inference.draws import Evidence
from bayesram.markov.sweeps import Priors
from bayesram.predictive.summary import monte_carlo_error

_POINTS = 12
_MOST_ORDERS = 720


def relabelled(theta: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """The parameters with their states taken in an order. Leading axes broadcast."""
    n = orders.shape[-1]
    columns = np.concatenate([0 * orders[..., :1] + [0, 1], 2 + orders, 2 + n + orders], axis=-1)
    rows = np.take_along_axis(theta, orders[..., None], axis=-2)
    return np.take_along_axis(rows, columns[..., None, :], axis=-1)


def _relabellings(n: int, classes: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
    """The orders that change neither prior nor start, and their weights: a sample, if many."""
    total = math.prod(math.factorial(len(members)) for members in classes)
    if total <= _MOST_ORDERS:
        choices = list(itertools.product(*map(itertools.permutations, classes)))
    else:
        rng = np.random.default_rng(0)
        drawn = [tuple(tuple(rng.permutation(c)) for c in classes) for _ in range(_MOST_ORDERS)]
        choices = list(dict.fromkeys([tuple(map(tuple, classes)), *drawn]))
    orders = np.tile(np.arange(n), (len(choices), 1))
    for k, members in enumerate(classes):
        orders[:, members] = [choice[k] for choice in choices]
    others = (1 - 1 / total) / max(len(orders) - 1, 1)
    return orders, np.append(1 / total, np.full(len(orders) - 1, others))


def estimate(
    points: np.ndarray, logs: np.ndarray, seen: np.ndarray, priors: Priors, classes: list[list[int]]
) -> Evidence:
    """From the paths' statistics ``seen``, at the likeliest of the ``points``, whose
    log-likelihoods are ``logs``. All lead with (chains, draws).

    The points come from the warm-up, since a draw's own path would weigh too much. A sampler may
    stay in one labelling, so the conditionals are averaged over all that are equivalent.
    """
    (chains, draws), n, free = seen.shape[:2], seen.shape[-1], priors.shapes > 0
    seen = seen.reshape(-1, 2, n, n)
    times, moves, failures = (
        np.einsum("dii->di", seen[:, 0]),
        seen[:, 0] * (1 - np.eye(n)),
        seen[:, 1],
    )
    counts = np.concatenate([np.stack([failures, moves], -1).sum(axis=2), moves, failures], axis=2)
    counts, shapes = counts * free, np.where(free, priors.shapes, 1.0)
    # The mean of a path's likelihood over the prior, which normalises its full conditional.
    rates = np.where(free[:, :2], priors.rates, 1.0)
    gammas = gamma_evidence(shapes[:, :2], rates, counts[..., :2], times[..., None])
    dirichlets = (gammaln(shapes + counts) - gammaln(shapes))[..., 2:].sum(axis=(1, 2))
    totals = priors.shapes[:, 2:].reshape(n, 2, n).sum(axis=2).clip(1e-300)
    added = counts[..., 2:].reshape(-1, n, 2, n).sum(axis=3)
    dirichlets += (gammaln(totals) - gammaln(totals + added)).sum(axis=(1, 2))
    marginal = (gammas * free[:, :2]).sum(axis=(1, 2)) + dirichlets

    points, logs = points.reshape(-1, *free.shape), logs.ravel()
    exponents = np.log(np.where(free, points, 1.0))
    heights = logs + (exponents * shapes).sum(axis=(1, 2))
    heights -= (points[..., :2] * priors.rates).sum(axis=(1, 2))
    orders, weights = _relabellings(n, classes)
    ratios = []
    for k in np.argsort(-heights)[:_POINTS]:
        twins = relabelled(points[k][None], orders)
        powers = np.log(np.where(free, twins, 1.0)).reshape(len(orders), -1)
        exposed = (twins[..., :2] * free[:, :2]).sum(axis=2)
        paths = counts.reshape(len(counts), -1) @ powers.T - times @ exposed.T
        ratios.append(logsumexp(paths, axis=1, b=weights) - marginal - logs[k])
    top = np.max(ratios)
    values = np.exp(np.array(ratios) - top)
    mean = values.mean()
    errors = [monte_carlo_error(values.mean(axis=0)[None])[0]]
    if chains > 1:
        errors.append(values.mean(axis=0).reshape(chains, draws).mean(axis=1).std() / chains**0.5)
    return Evidence(float(-top - np.log(mean)), float(max(errors) / mean), "chib")
