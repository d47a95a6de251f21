"""Competing failure modes: each has a law of its own, and the unit fails at the first.

See Meeker and Escobar (1998), "Statistical Methods for Reliability Data", chapter 15.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit

from bayesram.data.lifetimes import Lifetimes
from bayesram.errors import InputError, unknown
from bayesram.families.arrays import NUMPY, Array
from bayesram.families.curves import Curves, both_tails
from bayesram.families.family import Family, Offer, Theta
from bayesram.families.hazards import EXPONENTIAL, LIFETIMES, HazardForm
from bayesram.families.lifetime.family import (
    Ageing,
    Lifetime,
    hazard_prior,
    oldest_age,
    row_terms,
    shape_prior,
)
from bayesram.families.problem import Problem
from bayesram.priors.parameter import Parameter
from bayesram.priors.prior import Each, Fixed, Named, lognormal

_MOST_MODES = 20
# The tanh-sinh rule on (0, 1), which is not troubled by an infinite hazard at age 0.
_STEPS = np.linspace(-4.5, 3.0, 61)
_NODES = expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.cosh(_STEPS) * _NODES * expit(-np.pi * np.sinh(_STEPS))

type Mode = tuple[HazardForm, Array, Array]  # with its shape and scale


@dataclass(frozen=True)
class Competing(Family):
    """Independent modes. Each has the parameters and default priors of a `Lifetime`."""

    modes: tuple[Any, ...]
    laws: tuple[str, ...]

    kind = "competing"
    records = (Lifetimes,)
    options = ("age", "without")
    explains_modes = True

    @property
    def name(self) -> str:
        return f"competing {' and '.join(dict.fromkeys(self.laws))}"

    def settings(self) -> dict[str, Any]:
        return {"modes": list(self.modes), "laws": list(self.laws)}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        return cls(tuple(settings["modes"]), tuple(settings["laws"]))

    def check(self, data: Lifetimes) -> None:
        for law in self.laws:
            Lifetime(law).check(data)

    def parameters(self, data: Lifetimes | None, given: Collection[str]) -> tuple[Parameter, ...]:
        dims = {"mode": self.modes}
        # The default of a scale serves where only some modes are given one.
        level = Parameter("scale", default=data and lognormal(oldest_age(data), 6), dims=dims)
        if data and "scale" not in given:
            level = Parameter("cumulative_hazard", default=hazard_prior(data), dims=dims)
        shapes = [shape_prior(n) if n in LIFETIMES else Fixed(np.array(1.0)) for n in self.laws]
        if not any(isinstance(prior, Named) for prior in shapes):
            return (level,)
        shape: Any = shapes[0] if len(set(self.laws)) == 1 else Each(tuple(shapes))
        return Parameter("shape", default=data and shape, dims=dims), level

    def _each(self, xp: Any, theta: Theta, data: Any) -> list[Mode]:
        found = []
        for k, name in enumerate(self.laws):
            law = LIFETIMES.get(name, EXPONENTIAL)
            own = {n: v[:, k : k + 1] for n, v in theta.items()}
            shape = own.get("shape", 1.0)
            if "scale" not in own:
                own["scale"] = law.scale_for(xp, oldest_age(data), own["cumulative_hazard"], shape)
            found.append((law, shape, own["scale"]))
        return found

    def derived(self, xp: Any, theta: Theta, data: Any) -> Theta:
        if "scale" in theta:
            return {}
        return {"scale": xp.concatenate([m[2] for m in self._each(xp, theta, data)], axis=1)}

    def derived_dims(self, name: str, data: Any) -> Mapping[str, tuple[Any, ...]]:
        return {"mode": self.modes}

    def observed(self, data: Lifetimes) -> np.ndarray:
        return data.times

    def _blamed(self, data: Lifetimes) -> np.ndarray:
        """The modes that may have caused each row's failure, (modes, rows)."""
        names = np.array([str(mode) for mode in data.modes])
        known = np.array([names == str(mode) for mode in self.modes])
        return known | ~known.any(axis=0)

    def terms(self, xp: Any, theta: Theta, data: Lifetimes, value: Array) -> Array:
        modes, blamed = self._each(xp, theta, data), self._blamed(data)

        def log_density(t: Array, rows: np.ndarray) -> Array:
            logs = [law.log_hazard(xp, t, *own) for law, *own in modes]
            return _log_sum(xp, logs, blamed[:, rows]) - _total(xp, modes, t)

        terms = row_terms(xp, data, value, log_density, lambda t, _: _total(xp, modes, t))
        rows = data.failed & (data.upper > data.times) & ~blamed.all(axis=0)
        if not rows.any():
            return terms
        shares = _shares(xp, modes, data.times[rows], data.upper[rows])
        logs = xp.log(sum(share * own for share, own in zip(shares, blamed[:, rows], strict=True)))
        return terms + logs[:, np.maximum(np.cumsum(rows) - 1, 0)] * (rows * data.counts)

    def replicate(self, theta: Theta, data: Lifetimes, rng: np.random.Generator) -> np.ndarray:
        waits = [
            law.wait(data.entry, rng.exponential(size=len(data.times)), *own)[0]
            for law, *own in self._each(NUMPY, theta, data)
        ]
        return data.entry + np.min(waits, axis=0)

    def curves(
        self, theta: Theta, data: Any, age: float = 0.0, without: Any = (), **_: Any
    ) -> Curves:
        names = [str(m) for m in (without if isinstance(without, list | tuple) else [without])]
        if stray := [name for name in names if name not in map(str, self.modes)]:
            raise unknown("mode", stray[0], self.modes)
        each = zip(self.modes, self._each(NUMPY, theta, data), strict=True)
        if not (kept := {mode: own for mode, own in each if str(mode) not in names}):
            raise InputError("without= names every mode, so nothing could fail: keep one.")
        return Modes(kept, age)

    def parts(self, data: Any) -> tuple[Any, ...]:
        return self.modes

    def part(self, theta: Theta, data: Any, place: int) -> tuple[Family, Theta, Any]:
        _, shape, scale = self._each(NUMPY, theta, data)[place]
        law = self.laws[place]
        own = {"shape": shape, "scale": scale} if law in LIFETIMES else {"rate": 1 / scale}
        if data is None:
            return Lifetime(law), own, None
        blamed = self._blamed(data)
        failed = data.failed & blamed[place] & ~blamed.all(axis=0)
        upper = np.where(failed, data.upper, np.inf)
        return Lifetime(law), own, replace(data, failed=failed, upper=upper, modes=None)

    def concerns(self, theta: Theta, data: Lifetimes, priors: Mapping[str, Any]) -> list[str]:
        blamed = self._blamed(data)
        counts = (blamed & ~blamed.all(axis=0)) @ data.counts
        return [
            f"no failure is known to be of the mode {mode!r}, so its shape is its prior's."
            for mode, count in zip(self.modes, counts, strict=True)
            if not count and not isinstance(priors.get("shape"), Fixed)
        ]


def _total(xp: Any, modes: Any, t: Array) -> Array:
    return sum(law.cumulative_hazard(xp, t, *own) for law, *own in modes)


def _log_sum(xp: Any, logs: list[Array], counted: np.ndarray) -> Array:
    kept = xp.stack([xp.where(own, x, -1e300) for x, own in zip(logs, counted, strict=True)])
    top = kept.max(axis=0)
    return top + xp.log(xp.exp(kept - top).sum(axis=0))


def _shares(xp: Any, modes: Any, lower: np.ndarray, upper: np.ndarray) -> list[Array]:
    """Each mode's share of the failures in (lower, upper], each (draws, intervals)."""
    t = (lower[..., None] + (upper - lower)[..., None] * _NODES).reshape(*lower.shape[:-1], -1)
    shape, total = (-1, lower.shape[-1], len(_NODES)), _total(xp, modes, t)
    logs = [(law.log_hazard(xp, t, *own) - total).reshape(shape) for law, *own in modes]
    top = xp.stack(logs).max(axis=(0, 3))[..., None]
    parts = [xp.exp(one - top) @ _WEIGHTS for one in logs]
    return [part / sum(parts) for part in parts]


class Modes(Curves):
    """The rest of the life of a unit that fails by the first of its modes."""

    what = "a lifetime with competing modes"

    def __init__(self, modes: Mapping[Any, Mode], age: float) -> None:
        self.labels, self._modes, self.age = tuple(modes), list(modes.values()), age
        self._laws = [Ageing(*own, age, "") for own in self._modes]
        self.size = self._laws[0].size

    def survival(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        added = [law.added_hazard(self.age, t, *own) for law, *own in self._modes]
        return both_tails(np.sum(added, axis=0))

    def hazard(self, t: np.ndarray) -> np.ndarray:
        return np.sum([law.hazard(t) for law in self._laws], axis=0)

    def shares(self, t: float) -> np.ndarray:
        """Of the failures in the next ``t``, (draws, modes)."""
        ends = np.minimum(t, self.b_life(fraction=1 - 1e-12))[:, None]
        lower = np.full(ends.shape, float(self.age))
        return np.hstack(_shares(NUMPY, self._modes, lower, lower + ends))

    def simulate(self, t: np.ndarray, *, rng: np.random.Generator) -> list[Lifetimes]:
        hazards, end = rng.exponential(size=(len(self._laws), self.size, 1)), t[0, 0]
        pairs = zip(self._modes, hazards, strict=True)
        lives = np.hstack([law.wait(self.age, hazard, *own) for (law, *own), hazard in pairs])
        return [
            Lifetimes(
                [self.age + min(life, end)],
                [life <= end],
                [self.age],
                modes=[self.labels[cause] if life <= end else None],
            )
            for life, cause in zip(lives.min(axis=1), lives.argmin(axis=1), strict=True)
        ]


def _family(data: Any, laws: Any) -> Competing:
    known = getattr(data, "modes", None)
    seen = [mode for mode in dict.fromkeys(() if known is None else known) if mode is not None]
    if not isinstance(laws, Mapping):
        laws = dict.fromkeys(sorted(seen, key=lambda m: (isinstance(m, str), m)), laws)
    if data is not None and known is None:
        raise InputError(
            f"{data!r:.80} has no modes: give br.Lifetimes(..., modes=[...]), or read a file with "
            "a column called mode."
        )
    if stray := [mode for mode in seen if str(mode) not in map(str, laws)]:
        raise InputError(f"the mode {stray[0]!r} has no law: give one for every mode.")
    if not 2 <= len(laws) <= _MOST_MODES:
        raise InputError(
            f"there are {len(laws)} modes, and from 2 to {_MOST_MODES} can compete: merge rare "
            'ones, or name them as in {"wear": "weibull", "surge": "exponential"}.'
        )
    labels = tuple(laws) if all(isinstance(m, int) for m in laws) else tuple(map(str, laws))
    return Competing(labels, tuple(Lifetime(law).law for law in laws.values()))


def pose(
    data: Any,
    family: str | Mapping[Any, str] = "weibull",
    priors: Mapping[str, Any] | None = None,
    *,
    time_unit: str | None = None,
) -> Problem:
    """All that `br.models.competing` does short of making the PyMC model."""
    return Problem.pose(_family(data, family), data, priors, time_unit)


def offer(data: Lifetimes, up: Any) -> list[Offer]:
    named = set(() if data.modes is None else data.modes) - {None}
    if not 2 <= len(named) <= _MOST_MODES:
        return []
    laws = {"competing": "weibull", **{f"competing-{law}": law for law in LIFETIMES}}
    return [Offer(name, _family(data, law), standard=False) for name, law in laws.items()]
