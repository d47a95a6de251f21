"""A chance of being failed that is any formula of the time, as a basic event of Open-PSA has."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import exprel

from bayesram.errors import InputError, unknown
from bayesram.families.curves import Curves, Pair
from bayesram.families.given_draws import Draws, drawn_among
from bayesram.validate import check_options


def _exponential(rate: Any, t: Any) -> Any:
    return -np.expm1(-np.where(rate > 0, rate * t, 0.0))


def _glm(at_start: Any, rate: Any, repair: Any, t: Any) -> Any:
    pace = rate + repair
    moved = _exponential(pace, t)
    return at_start * (1 - moved) + moved * rate / np.maximum(pace, 1e-300)


def _periodic_test(*arguments: Any) -> Any:
    """With 4 arguments a test and its repair take no time; with 5 only the repair does."""
    if len(arguments) == 4:
        rate, interval, first, t = arguments
        since = t - first - interval * (np.ceil((t - first) / interval) - 1)
        return _exponential(rate, np.where(t <= first, t, since))
    if len(arguments) == 5:
        rate, repair, interval, first, t = arguments
        arguments = rate, 0, repair, interval, first, 0, 0, 1, 1, 0, t
    rate, in_test, repair, interval, first, shock, length, usable, cover, botch, t = (
        np.broadcast_arrays(*arguments)
    )

    def span(time: Any, failing: Any, found: Any) -> np.ndarray:
        """The chances of going among the states working, failed unseen, and under repair."""
        slower, apart = np.minimum(rate, repair), np.abs(rate - repair)
        back = (1 - botch) * repair * time * np.exp(-slower * time) * exprel(-apart * time)
        rows = [
            [1 - failing, failing * (1 - found), failing * found],
            [0 * time, 1 - found + 0 * time, found + 0 * time],
            [back, np.maximum(_exponential(repair, time) - back, 0), np.exp(-repair * time)],
        ]
        return np.moveaxis(np.array(rows), (0, 1), (-2, -1))

    def period(time: Any) -> np.ndarray:
        tested, rest = np.minimum(time, length), np.maximum(time - length, 0)
        test = span(tested, shock + (1 - shock) * _exponential(in_test, tested), cover)
        return test @ span(rest, _exponential(rate, rest), 0)

    periods, since = np.divmod(np.maximum(t - first, 0), interval)
    before = np.minimum(t, first)
    law, whole = span(before, _exponential(rate, before), 0)[..., :1, :], period(interval)
    while (periods > 0).any():
        law = np.where((periods % 2 == 1)[..., None, None], law @ whole, law)
        periods, whole = np.nan_to_num(periods // 2, posinf=0), whole @ whole
    down = (law @ period(since))[..., 0, 1:].sum(axis=-1)
    return np.where(
        t <= first, _exponential(rate, t), np.where((since <= length) & (usable == 0), 1, down)
    )


def _switch(*arguments: Any) -> Any:
    return np.select([np.not_equal(x, 0) for x in arguments[:-1:2]], arguments[1::2], arguments[-1])


def _folded(function: Any) -> Callable[..., Any]:
    return lambda *arguments: reduce(function, arguments)


# name: the function, and how many arguments it may have (None is one or more)
OPERATIONS: dict[str, tuple[Callable[..., Any], tuple[int, ...] | None]] = {
    **{
        name: (getattr(np, name), (1,))
        for name in ["abs", "cos", "cosh", "exp", "log", "log10", "sin", "sinh"]
    },
    **{
        name: (getattr(np, name), (1,))
        for name in ["tan", "tanh", "sqrt", "ceil", "floor", "acos", "asin", "atan"]
    },
    "neg": (np.negative, (1,)),
    "not": (np.logical_not, (1,)),
    "pi": (lambda: np.pi, (0,)),
    "add": (_folded(np.add), None),
    "sub": (_folded(np.subtract), None),
    "mul": (_folded(np.multiply), None),
    "div": (_folded(np.divide), None),
    "min": (_folded(np.minimum), None),
    "max": (_folded(np.maximum), None),
    "and": (_folded(np.logical_and), None),
    "or": (_folded(np.logical_or), None),
    "mean": (lambda *x: sum(x) / len(x), None),
    "mod": (np.fmod, (2,)),
    "pow": (np.power, (2,)),
    "eq": (np.equal, (2,)),
    "df": (np.not_equal, (2,)),
    "lt": (np.less, (2,)),
    "gt": (np.greater, (2,)),
    "leq": (np.less_equal, (2,)),
    "geq": (np.greater_equal, (2,)),
    "ite": (_switch, (3,)),
    "switch": (_switch, None),
    "exponential": (_exponential, (2,)),
    "GLM": (_glm, (4,)),
    "Weibull": (lambda a, b, t0, t: _exponential(1, (np.maximum(t - t0, 0) / a) ** b), (4,)),
    "periodic-test": (_periodic_test, (4, 5, 11)),
}


def operate(name: str, arguments: Sequence[Any]) -> np.ndarray:
    """One of `OPERATIONS`, in floats."""
    if name not in OPERATIONS:
        raise unknown("operation", name, OPERATIONS)
    with np.errstate(all="ignore"):
        return np.asarray(OPERATIONS[name][0](*arguments), float)


class Formula:
    """Each of the ``steps`` is ``["time"]``, ``["number", x]``, ``["draws", name]``, or an
    operation and the places of its arguments. The last is the chance.

    As in a fault tree, it is both the block's unreliability and its unavailability.
    """

    family = "formula"

    def __init__(self, steps: list[Any], draws: Mapping[str, Draws], time_unit: str | None) -> None:
        self.steps, self._drawn, self.time_unit = steps, drawn_among(draws), time_unit

    @property
    def tested(self) -> bool:
        return any(step[0] == "periodic-test" for step in self.steps)

    def _fixed_curves(self, rows: Any = (0,), /, **options: Any) -> Curves:
        check_options(options, (), "basic event")
        return _Evaluated(
            self.steps, {k: v.values[rows, None] for k, v in self._drawn.items()}, len(rows)
        )

    def __repr__(self) -> str:
        return f"Formula({self.steps[-1][0]}, in {self.time_unit})"


class _Evaluated(Curves):
    what, repaired = "a basic event's formula", False

    def __init__(self, steps: list[Any], draws: dict[str, np.ndarray], size: int) -> None:
        self.size, self._steps, self._draws = size, steps, draws

    def _values(self, t: np.ndarray) -> list[Any]:
        values: list[Any] = []
        for name, *rest in self._steps:
            if name in ("time", "number", "draws"):
                values.append(
                    t if not rest else rest[0] if name == "number" else self._draws[rest[0]]
                )
            else:
                values.append(operate(name, [values[place] for place in rest]))
        return values

    def survival(self, t: np.ndarray) -> Pair:
        if np.isinf(t).any() and {"GLM", "periodic-test"} & {step[0] for step in self._steps}:
            raise InputError("a repaired or tested basic event has no life: ask for a time.")
        down = np.broadcast_to(self._values(t)[-1], (self.size, t.shape[1]))
        if (wrong := (down < -1e-12) | (down > 1 + 1e-12)).any():
            raise InputError(f"a basic event's formula gives {down[wrong][0]:g}: correct it.")
        return 1 - down.clip(0, 1), down.clip(0, 1)

    def availability(self, t: np.ndarray | None) -> Pair:
        if t is None:
            raise self._missing("equilibrium")
        return self.survival(t)

    def breaks(self, until: float) -> np.ndarray:
        """Its tests, for the first draw's schedule."""
        values, found = self._values(np.ones((1, 1))), [np.empty(0)]
        for name, *rest in self._steps:
            if name == "periodic-test":
                own = [np.ravel(values[place])[0] for place in rest]
                place = {4: 1, 5: 2, 11: 3}[len(own)]
                tests = np.arange(own[place + 1], until * own[-1], own[place])[:20_000]
                found += [tests / own[-1], (tests + (own[6] if len(own) == 11 else 0)) / own[-1]]
        return np.unique(np.concatenate(found))
