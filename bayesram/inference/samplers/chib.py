"""The evidence from a Gibbs sampler's own output (Chib, 1995).

At any point, the evidence is likelihood times prior over posterior, and the posterior density is
the mean of the full conditionals over the sampled paths. Parameters are laid out as in `gibbs`.
"""

import itertools
import math

import numpy as np
from scipy.special import gammaln, logsumexp

from bayesram.inference.draws import Evidence
from bayesram.kernels.arrival.gibbs import Priors
from bayesram.predictive.summary import monte_carlo_error
from bayesram.priors.distributions import gamma_evidence

_POINTS = 16  # the likeliest, and as many again of the others, which stand for every mode
_KEPT = 8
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
    """From the paths' statistics ``seen``, at some of the ``points``, whose
    log-likelihoods are ``logs``. All lead with (chains, draws).

    The points come from the warm-up, since a draw's own path would weigh too much. A sampler may
    stay in one labelling, so the conditionals are averaged over all that are equivalent.
    """
    chains, n, free = len(seen), seen.shape[-1], priors.shapes > 0
    seen = seen.reshape(-1, 2, n, n)
    times = np.einsum("dii->di", seen[:, 0])
    moves = seen[:, 0] * (1 - np.eye(n))
    failures = seen[:, 1]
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
    spread = np.linspace(0, len(points) - 1, _POINTS).astype(int)
    for k in np.union1d(np.argsort(-heights)[:_POINTS], spread):
        twins = relabelled(points[k][None], orders)
        powers = np.log(np.where(free, twins, 1.0)).reshape(len(orders), -1)
        exposed = (twins[..., :2] * free[:, :2]).sum(axis=2)
        paths = counts.reshape(len(counts), -1) @ powers.T - times @ exposed.T
        ratios.append(logsumexp(paths, axis=1, b=weights) - marginal - logs[k])
    return _mean(np.array(ratios), chains)


def _mean(ratios: np.ndarray, chains: int) -> Evidence:
    """From the logs of unbiased estimates of its inverse, (points, paths).

    A point that few paths explain gives a wild one. Each half of the paths chooses the steadiest
    points for the other half, since a choice by its own paths would bias it.
    """
    halves, parts = np.array_split(ratios, min(2, ratios.shape[1]), axis=1), []
    for own, other in zip(halves, halves[::-1], strict=True):
        steadiest = np.argsort(logsumexp(2 * other, axis=1) - 2 * logsumexp(other, axis=1))[:_KEPT]
        parts.append(logsumexp(own[steadiest], axis=0) - np.log(len(steadiest)))
    logs = np.concatenate(parts)
    log = logsumexp(logs) - np.log(len(logs))
    values = np.exp(logs - log)
    between = values.reshape(chains, -1).mean(axis=1).std() / np.sqrt(max(chains - 1, 1))
    return Evidence(float(-log), float(max(monte_carlo_error(values[None])[0], between)), "chib")
