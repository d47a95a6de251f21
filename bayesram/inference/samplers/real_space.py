"""A posterior as a density on the real line of each unknown."""

from typing import Any

import numpy as np
from scipy.special import gammaln, log_softmax

from bayesram.families.conflict import element_prior
from bayesram.families.family import Theta
from bayesram.families.problem import Problem
from bayesram.inference.samplers.quadrature import confine, release
from bayesram.priors.prior import Dirichlet, Fixed, Named


class Space:
    """A problem's posterior as a density on the real line of each of its uncertain numbers."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.usable = problem, True
        self.cells: list[tuple[str, tuple[int, ...], Named]] = []
        self.rows: list[tuple[str, tuple[int, ...], np.ndarray]] = []  # of shares that sum to 1
        self.known: Theta = {}
        for name, parameter in problem.parameters.items():
            prior, shape = problem.priors[name], parameter.shape
            self.known[name] = known = np.zeros(shape or (1,))
            if isinstance(prior, Dirichlet):
                for row in np.ndindex(shape[:-1]):
                    if len(live := np.flatnonzero(prior.concentration[row])):
                        self.rows.append((name, row, live))
            elif name not in problem.family.aside:
                for index in np.ndindex(shape):
                    own = element_prior(prior, shape, index)
                    if isinstance(own, Fixed):
                        known[index or 0] = own.value
                    else:
                        self.usable &= isinstance(own, Named) and parameter.support != "simplex"
                        self.cells.append((name, index or (0,), own))
        self.size = len(self.cells) + sum(len(live) - 1 for *_, live in self.rows)
        # Against label switching, rates with one prior fall: all but the first are steps down.
        alike: Any = getattr(problem.family, "alike", lambda _: [])
        places = {index[0]: i for i, (name, index, _) in enumerate(self.cells) if name == "rate"}
        classes = ([places[k] for k in own if k in places] for own in alike(problem.priors))
        self.falling = [members for members in classes if len(members) > 1]

    def theta(self, z: np.ndarray) -> tuple[Theta, np.ndarray]:
        """The parameters at these points, and the points' log prior."""
        theta: Theta = {name: np.repeat(x[None], len(z), 0) for name, x in self.known.items()}
        logs, used, z = np.zeros(len(z)), len(self.cells), z.copy()
        for first, *rest in self.falling:
            logs += gammaln(len(rest) + 2) - np.logaddexp(0, -z[:, rest]).sum(axis=1)
            z[:, rest] = z[:, [first]] - np.logaddexp(0, z[:, rest]).cumsum(axis=1)
        for (name, index, prior), column in zip(self.cells, z.T, strict=False):
            value, slope = confine(column, *prior.support)
            theta[name][:, *index] = value
            logs += prior.log_density(value[:, None]) + slope
        for name, row, live in self.rows:
            odds, used = z[:, used : used + len(live) - 1], used + len(live) - 1
            shares = log_softmax(np.pad(odds, [(0, 0), (0, 1)]), axis=1)
            theta[name][:, *row, live] = np.exp(shares)
            weights = self.problem.priors[name].concentration[row][live]
            logs += shares @ weights + gammaln(weights.sum()) - gammaln(weights).sum()
        return theta, logs

    def guess(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the priors have their mass, and how widely."""
        rng, centre, scale = np.random.default_rng(0), np.zeros(self.size), np.ones(self.size)
        for i, (_, _, prior) in enumerate(self.cells):
            points = np.sort(release(prior.draw(rng, 201, ())[:, 0], *prior.support))
            low, centre[i], high = np.clip(points[[32, 100, 168]], -1e300, 1e300)
            scale[i] = (high - low) / 2 if np.isinf(prior.support[0]) else min((high - low) / 2, 5)
        for _, *rest in self.falling:
            centre[rest] = 0.0
        return centre, scale

    def __call__(self, z: np.ndarray) -> np.ndarray:
        theta, logs = self.theta(z)
        if (live := np.isfinite(logs)).any():
            logs[live] += self.problem.log_likelihood({k: v[live] for k, v in theta.items()})
        return np.where(np.isfinite(logs), logs, -np.inf)
