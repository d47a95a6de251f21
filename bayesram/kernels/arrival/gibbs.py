"""The Gibbs sampler of Landon, Özekici and Soyer (2009), section 3, for one chain.

The parameters are one array with a row for each state: its failure rate, its rate of leaving, the
chances of where it leaves to, and the chances of where a failure leads (the identity, in an MMPP).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from bayesram.kernels import extended_range
from bayesram.kernels.arrival import hidden_paths
from bayesram.kernels.arrival.forward_backward import filter_steps
from bayesram.kernels.arrival.likelihood import EventSequence, lay_out
from bayesram.kernels.jit import deferred, inner, kernel

LEAST = 1e-300  # Gamma(0.01, 0.01) underflows, and a rate of 0 could never be left again
_POWER = 0.2  # this root of a rate is nearer to normal than its logarithm, which has a long tail
_FREEDOM = 8.0
_extended_sample = deferred(hidden_paths.sample, 0)


class Priors(NamedTuple):
    """In the parameters' layout. A shape of 0 holds its parameter fixed."""

    shapes: np.ndarray  # of the Gammas and the Dirichlets
    rates: np.ndarray  # (states, 2): of the Gammas


class Leaps(NamedTuple):
    """The Metropolis steps: swaps of two labels, and a Student-t law for roots of the rates."""

    swaps: np.ndarray  # (swap, states): orders
    cells: np.ndarray  # of the rates that it is for, in the flattened first two columns
    centre: np.ndarray
    root: np.ndarray  # lower triangular

    @classmethod
    def shaped(cls, swaps: np.ndarray, thetas: np.ndarray, priors: Priors) -> Self:
        """With the law fitted to earlier draws. With none, rates are scaled at random instead."""
        cells = np.flatnonzero(priors.shapes[:, :2] > 0)
        roots = thetas[..., :2].reshape(-1, priors.rates.size)[:, cells] ** _POWER
        if len(roots) < 20 * len(cells) or not len(cells):
            return cls(swaps, cells[:0], np.empty(0), np.empty((0, 0)))
        spread = np.atleast_2d(np.cov(roots.T))
        spread += np.diag(0.01 * spread.diagonal() + 1e-100)
        return cls(swaps, cells, roots.mean(axis=0), np.linalg.cholesky(spread))


@kernel
def _filter(theta: np.ndarray, start: np.ndarray, run: EventSequence) -> tuple:
    """The log-likelihood, and what a path is drawn from."""
    n = len(theta)
    rates = np.zeros((2, n, n))
    for i in range(n):
        for j in range(n):
            rates[0, i, j] = theta[i, 1] * theta[i, 2 + j]
            rates[1, i, j] = theta[i, 0] * theta[i, 2 + n + j]
        rates[0, i, i] = -theta[i, 0] - theta[i, 1]
    marks, gaps, kinds = lay_out(rates, run)
    terms, plain, exact = filter_steps(rates[0], marks, start, gaps, kinds)
    total = 0.0
    for term in terms:
        total += term
    return total, rates, marks, gaps, kinds, plain, exact


@inner
def _log_prior(theta: np.ndarray, priors: Priors) -> float:
    """Of the parameters' logarithms, up to a constant."""
    total = 0.0
    for i in range(len(theta)):
        for j in range(theta.shape[1]):
            if priors.shapes[i, j] > 0:
                total += priors.shapes[i, j] * math.log(theta[i, j])
                total -= priors.rates[i, j] * theta[i, j] if j < 2 else 0.0
    return total


@kernel
def _propose(
    theta: np.ndarray, priors: Priors, leaps: Leaps, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Other parameters, and the log of the chance to propose the way back over the way there."""
    n, result, size = len(theta), theta.copy(), len(leaps.centre)
    if len(leaps.swaps) and rng.random() < 0.1:
        order = leaps.swaps[int(rng.random() * len(leaps.swaps))]
        for i in range(n):
            for j in range(2 + 2 * n):
                own = j if j < 2 else j - (j - 2) % n + order[(j - 2) % n]
                result[i, j] = theta[order[i], own]
        return result, 0.0
    if size and rng.random() < 0.85:
        here, there = np.empty(size), np.empty(size)
        spread, before, after = math.sqrt(_FREEDOM / 2 / rng.standard_gamma(_FREEDOM / 2)), 0.0, 0.0
        for a in range(size):
            i, j = divmod(leaps.cells[a], 2)
            there[a] = spread * rng.standard_normal()
            old, new = theta[i, j] ** _POWER - leaps.centre[a], leaps.centre[a]
            for b in range(a):
                old, new = old - leaps.root[a, b] * here[b], new + leaps.root[a, b] * there[b]
            here[a], new = old / leaps.root[a, a], new + leaps.root[a, a] * there[a]
            if not 1e-30 < new < 1e30:
                return theta.copy(), 0.0
            result[i, j] = new ** (1 / _POWER)
            before, after = before + here[a] ** 2, after + there[a] ** 2
        odds = (_FREEDOM + size) / 2 * math.log((_FREEDOM + after) / (_FREEDOM + before))
        for cell in leaps.cells:
            odds += _POWER * math.log(theta[cell // 2, cell % 2] / result[cell // 2, cell % 2])
        return result, odds
    factor, chosen = math.exp(4 * rng.random() - 2), int(rng.random() * 4 * n)
    for i in range(n):
        for j in range(2):
            if priors.shapes[i, j] > 0 and (chosen == 2 * i + j or (chosen >= 2 * n and j == 1)):
                result[i, j] = max(theta[i, j] * factor, LEAST)
    return result, 0.0


@kernel
def _update(theta: np.ndarray, priors: Priors, seen: np.ndarray, rng: np.random.Generator) -> None:
    """Stage 3, from a path's statistics. It draws in logs, since small shapes underflow."""
    n = len(theta)
    logs = np.empty(n)
    for i in range(n):
        for size in range(2):
            events, top, first = 0.0, -np.inf, 2 + n * size
            for j in range(n):
                count = seen[size, i, j] if size or i != j else 0.0
                shape = priors.shapes[i, first + j]
                events += count
                logs[j] = _log_gamma(shape + count, rng) if shape > 0 else -np.inf
                top = max(top, logs[j])
            total = 0.0
            for j in range(n):
                total += math.exp(logs[j] - top)
            for j in range(n):
                if priors.shapes[i, first + j] > 0:
                    theta[i, first + j] = max(math.exp(logs[j] - top) / total, LEAST)
            own = 1 - size  # the column of the rate at which these moves come
            if priors.shapes[i, own] > 0:
                value = math.exp(_log_gamma(priors.shapes[i, own] + events, rng))
                theta[i, own] = max(value / (priors.rates[i, own] + seen[0, i, i]), LEAST)


@kernel
def _log_gamma(shape: float, rng: np.random.Generator) -> float:
    return math.log(rng.standard_gamma(shape + 1)) + math.log1p(-rng.random()) / shape


@kernel
def sweep(
    theta: np.ndarray,
    start: np.ndarray,
    priors: Priors,
    leaps: Leaps,
    run: EventSequence,
    draws: int,
    thin: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every ``thin``-th draw of the parameters, of the path's statistics, and its log-likelihood.

    All stop short if a path cannot be drawn. Each sweep also has a Metropolis step with
    the path summed out, which crosses between labellings and along ridges where Gibbs crawls.
    """
    n, theta = len(theta), theta.copy()
    thetas, seen = np.empty((draws, n, 2 + 2 * n)), np.empty((draws, 2, n, n))
    logs, found = np.empty(draws), _filter(theta, start, run)
    for turn in range(draws * thin):
        other, odds = _propose(theta, priors, leaps, rng)
        rival = _filter(other, start, run)
        gain = rival[0] - found[0] + _log_prior(other, priors) - _log_prior(theta, priors)
        if math.log1p(-rng.random()) < gain + odds:
            theta, found = other, rival
        total, rates, marks, gaps, kinds, plain, exact = found
        path = hidden_paths.Path(np.zeros((2, n, n)), np.zeros((0, 3)), np.zeros(1, np.int64))
        k = -1
        if math.isfinite(total) and len(plain):
            k = hidden_paths.sample(
                rates, extended_range.narrow(marks), gaps, kinds, plain, run, path, rng
            )
        elif math.isfinite(total):
            k = _extended_sample(rates, marks, gaps, kinds, exact, run, path, rng)
        if k < 0:
            return thetas[: turn // thin], seen[: turn // thin], logs[: turn // thin]
        _update(theta, priors, path.statistics, rng)
        found, k = _filter(theta, start, run), turn // thin
        logs[k] = found[0]
        for e in range(theta.size):
            thetas.flat[k * theta.size + e] = theta.flat[e]
        for e in range(2 * n * n):
            seen.flat[k * 2 * n * n + e] = path.statistics.flat[e]
    return thetas, seen, logs
