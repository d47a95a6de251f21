"""What the wandering intensities share: their steps, their likelihood and their random futures.

The window of the data is cut into steps, in each of which the intensity is constant. As for the
growth curves, ``expected`` is the mean count in the window, so evidences compare shapes alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from bayesram.data.failures import FailureCounts, FailureTimes, spells
from bayesram.errors import InputError
from bayesram.families.arrays import NUMPY, Array
from bayesram.families.family import Family, Linear, Theta
from bayesram.families.poisson import Poisson, Steady, Stepwise, log_count
from bayesram.families.problem import Problem
from bayesram.priors.parameter import Parameter
from bayesram.priors.prior import Named, vague_rate
from bayesram.validate import number, whole

STANDARD_NORMAL = Named("Normal", (0.0, 1.0))
STEPS, _PERIODS, _MOST_STEPS = 30, 120, 1000
HORIZON = 10  # windows after the data that are followed in fine steps


class Dynamics(NamedTuple):
    """The log intensity of step k, but for a constant, is ``mean + z[k] + burst bursts[k]``,
    where ``z[k] = carry z[k - 1] + spread walk[k]``. Each broadcasts to (draws, steps)."""

    mean: Array
    carry: Array
    spread: Array
    burst: Array


def strides(edges: np.ndarray) -> np.ndarray:
    """The distance to each step's middle from the middle before it."""
    return np.diff((edges[:-1] + edges[1:]) / 2, prepend=0.0)


@dataclass(frozen=True)
class Wandering(Family, ABC):
    """A Poisson process whose log intensity is Gaussian, given a few scalars."""

    steps: int | None = None
    window: float = 1.0  # where there are no data

    records = (FailureTimes, FailureCounts)
    options = ("age", "debugging")
    normals: ClassVar[tuple[str, ...]] = ("walk", "bursts")
    bounded: ClassVar[bool] = False  # whether its future intensity has a ceiling

    def __post_init__(self) -> None:
        if self.steps is not None and whole(self.steps, "steps", least=1) > _MOST_STEPS:
            raise InputError(f"{self.steps} steps are too many: give {_MOST_STEPS} at most.")
        if number(self.window, "the window") == 0:
            raise InputError("the window is 0: give the length of time that the priors speak of.")

    def settings(self) -> dict[str, Any]:
        return {"steps": self.steps and int(self.steps), "window": float(self.window)}

    def edges(self, data: Any) -> np.ndarray:
        """The steps' bounds, in windows. A step of counts is made of whole periods."""
        if not isinstance(data, FailureCounts):
            return np.linspace(0, 1, int(self.steps or STEPS) + 1)
        bounds = np.append(0.0, data.ends / data.end)
        count = min(int(self.steps or _PERIODS), len(data.ends))
        return bounds[np.arange(count + 1) * len(data.ends) // count]

    def _step_of(self, xp: Any, data: Any, t: Array) -> Array:
        """The step that holds a time; one on a bound belongs to the earlier, in any unit."""
        return xp.searchsorted(self.edges(data)[1:-1] * (1 + 1e-12), t / data.end)

    def counts(self, data: Any) -> np.ndarray:
        """The failures in each step."""
        seen = spells(data)
        steps = self._step_of(NUMPY, data, seen.starts + seen.lengths)
        return np.bincount(steps, seen.counts, len(self.edges(data)) - 1)

    @abstractmethod
    def shape_priors(self) -> dict[str, Named]:
        """The scalars of the `dynamics`, with their default priors."""

    @abstractmethod
    def dynamics(self, xp: Any, theta: Theta, edges: np.ndarray) -> Dynamics:
        """The law of the log intensity in the steps between these bounds."""

    @abstractmethod
    def keyed(self, theta: Theta, keys: np.ndarray) -> Theta:
        """The draws with the standard normal numbers that choose their futures."""

    @abstractmethod
    def _shape(self, xp: Any, theta: Theta, edges: np.ndarray) -> tuple[Array, Array]:
        """`_logs`, but for a constant."""

    def posed(self, data: Any, priors: Mapping[str, Any] | None, time_unit: str | None) -> Problem:
        """`Problem.pose`, which leaves the standard normal variables as they are."""
        for key in self.normals:
            if isinstance(priors, Mapping) and key in priors:
                raise InputError(
                    f"{key!r} is standard normal by definition: give the prior to "
                    f"one of {', '.join(map(repr, self.shape_priors()))}."
                )
        return Problem.pose(self, data, priors, time_unit)

    def parameters(self, data: Any, given: Collection[str]) -> tuple[Parameter, ...]:
        dims = {"step": tuple(range(1, len(self.edges(data))))}
        return (
            Parameter("expected", default=data and vague_rate(1.0)),
            *(
                Parameter(name, "real" if prior.support[0] < 0 else "positive", data and prior)
                for name, prior in self.shape_priors().items()
            ),
            Parameter("walk", "real", STANDARD_NORMAL, dims),
            Parameter("bursts", "real", STANDARD_NORMAL, dims),
        )

    def _logs(self, xp: Any, theta: Theta, data: Any) -> tuple[Array, Array]:
        """The log intensity of each step without its burst, and with it."""
        level, logs = self._shape(xp, theta, self.edges(data))
        shift = self._shift(xp, theta, data, logs)
        return level + shift, logs + shift

    def _shift(self, xp: Any, theta: Theta, data: Any, logs: Array) -> Array:
        """The constant that makes these log intensities add up to ``expected``."""
        top = xp.max(logs, axis=1, keepdims=True)
        total = xp.sum(np.diff(self.edges(data)) * xp.exp(logs - top), axis=1, keepdims=True)
        return xp.log(theta["expected"] / (data.end if data else self.window)) - top - xp.log(total)

    def observed(self, data: Any) -> np.ndarray:
        seen = spells(data)
        return seen.lengths if seen.exact else seen.counts.astype(float)

    def terms(self, xp: Any, theta: Theta, data: Any, value: Array) -> Array:
        seen, logs = spells(data), self._logs(xp, theta, data)[1]
        if not seen.exact:
            steps = self._step_of(NUMPY, data, data.ends)
            return log_count(xp, value, logs[:, steps] + np.log(seen.lengths))
        edges, rates = self.edges(data) * data.end, xp.exp(logs)
        # In step k the mean count up to t is intercept[k] + rate[k] t.
        intercepts = xp.cumsum(rates * np.diff(edges), axis=1) - rates * edges[1:]
        stops = seen.starts + value
        first, last = self._step_of(NUMPY, data, seen.starts), self._step_of(xp, data, stops)
        before = intercepts[:, first] + rates[:, first] * seen.starts
        return seen.counts * logs[:, last] - (intercepts[:, last] + rates[:, last] * stops - before)

    def log_uniform(self, data: Any) -> float:
        """The ``rest`` of `linear` for a constant intensity."""
        seen = spells(data)
        if seen.exact:
            return -data.failures * np.log(data.end)
        shares = seen.counts * np.log(seen.lengths / data.end)
        return np.sum(shares - special.gammaln(seen.counts + 1))

    def linear(self, theta: Theta, data: Any) -> Linear:
        ones = np.ones_like(theta["expected"])
        logs = self._logs(NUMPY, {**theta, "expected": ones * data.end}, data)[1]
        rest = logs @ self.counts(data) + self.log_uniform(data)
        return Linear("expected", data.failures, ones[:, 0], rest)

    def replicate(self, theta: Theta, data: Any, rng: np.random.Generator) -> np.ndarray:
        law: Any = self.curves(theta, data, age=0.0)
        seen = spells(data)
        before = law.expected_failures(seen.starts[None])[0]
        if not seen.exact:
            return rng.poisson(np.diff(before, append=theta["expected"][0]).clip(0))
        reached = before + rng.exponential(size=len(before))
        return law.time_of(reached, np.zeros(len(before), int)) - seen.starts

    def _law(
        self, data: Any, edges: np.ndarray, logs: Array, calm: Array, age: Any, debugging: bool
    ) -> Poisson:
        """The process whose log intensities, with bursts and without, hold from each edge on."""
        window = data.end if data else self.window
        now = age if age is not None else window if data else 0.0
        rates, levels = (np.exp(x.clip(-600, 600)) * (x != -np.inf) for x in (logs, calm))
        law = Stepwise(edges * window - now, rates, levels, f"a {self.kind} intensity")
        return law if debugging else Steady(law.released_hazard(np.zeros((1, 1))))


def future_edges(steps: int) -> np.ndarray:
    """One window of steps like the past's, and then ever longer ones."""
    widths = np.append(np.ones(steps), 1.15 ** np.arange(1, 100)) / steps
    ends = np.cumsum(widths)
    return ends[: np.searchsorted(ends, HORIZON) + 1]


def keyed_noise(keys: np.ndarray, count: int) -> np.ndarray:
    """Standard normal numbers that depend on each draw's key alone (SplitMix64).

    So a draw has one future, whichever other draws it is evaluated with.
    """
    counter = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = np.ascontiguousarray(keys, dtype=float).view(np.uint64)[:, None] + counter
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(multiplier)
    return special.ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)
