"""Importance sampling from a mixture that is adapted to the posterior, for a few dozen unknowns.

Laplace's approximation is the first proposal. Rounds of weighted EM turn it into a mixture of
Student laws (Cappé and others, 2008). Its weights give the evidence, and choose the draws.
Nothing is compiled.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from bayesram.families.problem import Problem
from bayesram.inference.draws import Draws, Evidence
from bayesram.inference.samplers.real_space import Space
from bayesram.inference.samplers.smc import effective_share, flattened
from bayesram.inference.samplers.student_mixture import Mixture, refitted

type LogDensity = Callable[[np.ndarray], np.ndarray]
type Pair = tuple[np.ndarray, np.ndarray]  # points, and their log weights

MOST_UNKNOWNS = 60
_GOOD, _POOR = 0.6, 0.04  # effective shares: adapting stops at one; below the other NUTS is better
_ROUNDS, _MOST_PARTS = 9, 8
_PATIENCE = 10, 20, 30, 60  # rounds of proposals, before each better mixture is sought


def _summit(density: LogDensity, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode, and the inverse curvature, by BFGS. Each line is tried at all lengths at once."""
    eye, lengths = np.eye(len(start)), 2.0 ** np.arange(2, -14, -1)

    def slope(z: np.ndarray) -> np.ndarray:
        ahead, behind = np.split(density(z + 1e-5 * np.vstack([eye, -eye])), 2)
        return np.nan_to_num((ahead - behind) / 2e-5, posinf=1e6, neginf=-1e6)

    z, height, inverse, gradient = start, density(start[None])[0], eye, slope(start)
    for _ in range(300):
        way = inverse @ gradient
        if gradient @ way < 1e-4:
            break
        steps = lengths[:, None] * way / max(1.0, 4 * np.abs(way).max())
        heights = density(z + steps)
        if not heights.max() > height:
            if inverse is eye:
                break
            inverse = eye
            continue
        step, height, before = steps[heights.argmax()], heights.max(), gradient
        z, gradient = z + step, slope(z + step)
        if (bend := step @ (before - gradient)) > 0:
            turn = eye - np.outer(step, before - gradient) / bend
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend
    return z, inverse


def _laplace(density: LogDensity, size: int, rng: np.random.Generator) -> Mixture:
    """For a density whose prior is about standard normal."""
    starts = rng.standard_normal((150, size)) * np.linspace(0, 1.2, 150)[:, None]
    mode, inverse = _summit(density, starts[density(starts).argmax()])
    values, vectors = np.linalg.eigh(inverse)
    root = vectors * np.sqrt(np.clip(values, 1e-16, 1.0))
    i, j = np.triu_indices(size)
    for _ in range(2):  # the curvature over about half a standard deviation each way
        across = 0.35 * (root.T[i] + root.T[j])
        heights = density(mode + np.vstack([np.zeros(size), across, -across]))
        falls = np.minimum(2 * heights[0] - heights[1:].reshape(2, -1).sum(axis=0), 1e3) / 0.35**2
        own, curvature = falls[i == j] / 4, np.zeros((size, size))
        curvature[i, j] = curvature[j, i] = (falls - own[i] - own[j]) / 2
        values, vectors = np.linalg.eigh(np.nan_to_num(curvature))
        root = root @ vectors / np.sqrt(np.clip(values, 0.2, 400))
    return Mixture.guarded(np.ones(1), mode[None], (root @ root.T)[None])


def _proposed(density: LogDensity, mixture: Mixture, count: int, rng: np.random.Generator) -> Pair:
    z = mixture.draw(count, rng)
    return z, np.maximum(density(z) - logsumexp(mixture.by_part(z), axis=0), -1e200)


def _improved(rounds: list[Pair], parts: int, rng: np.random.Generator) -> Mixture:
    z, logs = _joined(rounds)
    weights = softmax(logs * flattened(logs, 15 * z.shape[1] / len(logs)))
    room = int(1 / (weights @ weights) / (20 * z.shape[1]))
    return refitted(z, weights, max(1, min(parts, room, _MOST_PARTS)), rng)


def _heaviest(rounds: list[Pair]) -> list[Pair]:
    return sorted(rounds, key=lambda one: one[1].max())[-3:]


def _joined(rounds: list[Pair]) -> Pair:
    return np.concatenate([z for z, _ in rounds]), np.concatenate([logs for _, logs in rounds])


def _resampled(
    rounds: list[Pair], propose: Callable[[], Pair], size: int, most: int, rng: np.random.Generator
) -> np.ndarray | None:
    """Add rounds until hardly any point is chosen twice, which makes this rejection sampling."""
    while True:
        z, logs = _joined(rounds)
        marks = (np.arange(size) + rng.random()) / size
        chosen = np.searchsorted(np.cumsum(softmax(logs))[:-1], marks)
        if np.sum(np.bincount(chosen) ** 2) <= size + max(0.05 * size, 6):
            return z[rng.permutation(chosen)]
        if len(rounds) > most:
            return None
        rounds.append(propose())


def explore(
    density: LogDensity, dimensions: int, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, Evidence] | None:
    """Draws from a density, and its integral. None if no mixture comes near enough."""
    mixture, batch = _laplace(density, dimensions, rng), max(1500, 120 * dimensions)
    rounds, best = [], (0.0, mixture)
    for turn in range(_ROUNDS):
        rounds.append(_proposed(density, mixture, batch, rng))
        share = effective_share(rounds[-1][1])
        best = max(best, (share, mixture), key=lambda pair: pair[0])
        if (turn and share > _GOOD - 0.04 * turn) or turn == _ROUNDS - 1:
            break
        mixture = _improved(rounds[-3:], 2 * turn + 1, rng)
    mixture = best[1] if best[0] > 1.5 * share else mixture
    for patience in _PATIENCE:
        rounds = [_proposed(density, mixture, max(size, 2 * batch), rng)]
        if rounds[0][1].max() <= -1e200:
            return None
        if effective_share(rounds[0][1]) >= _POOR:
            propose = partial(_proposed, density, mixture, max(size, batch), rng)
            if (z := _resampled(rounds, propose, size, patience, rng)) is not None:
                logs = _joined(rounds)[1]
                error = np.sqrt((1 / effective_share(logs) - 1) / len(logs))
                total = logsumexp(logs) - np.log(len(logs))
                return z, Evidence(float(total), float(error), "importance")
        # The heavy weights lie in a tail that the mixture lacks.
        mixture = _improved(_heaviest(rounds), _MOST_PARTS, rng).widened()
    return None


def sample(problem: Problem, draws: int, chains: int, rng: np.random.Generator) -> Draws | None:
    space, size = Space(problem), draws * chains
    if problem.data is None or not space.usable or space.size > MOST_UNKNOWNS:
        return None
    with np.errstate(all="ignore"):
        centre, scale = space.guess()
        found: Any = np.empty((size, 0)), Evidence(space(centre[None])[0], 0.0, "importance")
        try:
            if space.size:
                jacobian = np.log(scale).sum()
                found = explore(
                    lambda u: space(centre + scale * u) + jacobian, space.size, size, rng
                )
        except np.linalg.LinAlgError:
            return None
        if found is None:
            return None
        theta = space.theta(centre + scale * found[0])[0]
    for name in problem.family.aside:
        theta[name] = problem.priors[name].draw(rng, size, problem.parameters[name].shape)
    return Draws(theta, found[1])
