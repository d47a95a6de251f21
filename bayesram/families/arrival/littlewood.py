"""Littlewood's model of a modular program, as in Ledoux (2005), section 1, but by rows."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bayesram.errors import InputError
from bayesram.families.arrays import Array
from bayesram.families.arrival.curves import Watched, moves_of, read_start, state_index
from bayesram.families.arrival.family import Hidden
from bayesram.families.family import Theta
from bayesram.families.problem import Problem
from bayesram.kernels.ctmc.steady_state import LongRun
from bayesram.phrases import plural
from bayesram.priors.parameter import Parameter
from bayesram.priors.parsing import resolve
from bayesram.priors.prior import Named, gamma, is_foreign
from bayesram.validate import label

type Interface = tuple[Any, Any]


def interface_name(source: Any, target: Any) -> str:
    return f"{source}->{target}"


def read_interface(key: Any) -> Interface:
    """The two modules of ``(a, b)`` or ``"a->b"``."""
    ends = [part.strip() for part in key.split("->")] if isinstance(key, str) else key
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"{key!r} is no interface: write ('a', 'b') or 'a->b'.")
    source, target = (label(end, f"a module of the interface {key!r}") for end in ends)
    if str(source) == str(target):
        raise InputError(f"module {source} calls itself: leave that out, since it changes nothing.")
    return source, target


def read_calls(
    calls: Any, modules: Sequence[Any] | None = None
) -> tuple[tuple, dict[Interface, Any]]:
    """The modules and each interface's value, from a mapping or a matrix of call rates."""
    if not isinstance(calls, Mapping):
        labels = getattr(calls, "columns", None) if modules is None else modules
        matrix = square(calls, "the matrix of calls")
        modules = range(1, len(matrix) + 1) if labels is None else labels
        modules = state_labels(modules, len(matrix))
        if matrix.diagonal().any():
            check_rows(matrix[None], modules, "the calls")
        cells = np.argwhere(matrix * ~np.eye(len(matrix), dtype=bool))
        calls = {(modules[i], modules[j]): matrix[i, j] for i, j in cells}
    pairs = [read_interface(key) for key in calls]
    if not pairs:
        raise InputError("there are no calls: give their rates, as in {('a', 'b'): 2.0, ...}.")
    if modules is None:
        modules = list({str(end): end for pair in pairs for end in pair}.values())
        modules = sorted(modules) if all(isinstance(m, int) for m in modules) else modules
    names = state_labels(modules, len(modules))
    keys = [tuple(names[state_index(end, names, "module")] for end in pair) for pair in pairs]
    if len(set(keys)) < len(keys):
        twice = next(key for key in keys if keys.count(key) > 1)
        raise InputError(f"the interface {interface_name(*twice)} is given twice: give it once.")
    return names, dict(zip(keys, calls.values(), strict=True))


def square(values: Any, what: str) -> np.ndarray:
    """A square matrix of finite numbers."""
    try:
        matrix = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} is not a table of numbers: give a square matrix.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{what} has shape {matrix.shape}: give a square matrix.")
    for i, j in np.argwhere(~np.isfinite(matrix)):
        raise InputError(
            f"{what} has {matrix[i, j]} in row {i + 1}, column {j + 1}: give a number."
        )
    return matrix


def state_labels(names: Any, size: int) -> tuple[Any, ...]:
    """Distinct labels, all whole numbers or all text."""
    labels = tuple(label(name, "a state's name") for name in np.atleast_1d(np.array(names, object)))
    if len(labels) != size or len(set(map(str, labels))) != size:
        raise InputError(f"the states are named {list(labels)}: give {size} different names.")
    return labels if len(set(map(type, labels))) == 1 else tuple(map(str, labels))


def check_rows(matrices: np.ndarray, labels: tuple[Any, ...], what: str) -> None:
    """Refuse matrices whose sum is no generator."""
    total, sizes = matrices.sum(axis=0), np.abs(matrices).sum(axis=0)
    for i in np.flatnonzero(np.abs(total.sum(axis=1)) > 1e-6 * sizes.sum(axis=1)):
        remedy = "make its diagonal entry minus the sum of all its other rates"
        if np.all(np.abs(total.sum(axis=0)) <= 1e-6 * sizes.sum(axis=0)):
            remedy = "the columns do, so the matrices look transposed. Give the moves by rows"
        raise InputError(
            f"the row of state {labels[i]} in {what} sums to {total[i].sum():.6g}, not to 0: "
            f"{remedy}."
        )


def pose(
    data: Any,
    calls: Any,
    priors: Mapping[str, Any] | None = None,
    start: Any = None,
    *,
    time_unit: str | None = None,
) -> Problem:
    """All that `br.models.littlewood` does short of making the PyMC model."""
    modules, values = read_calls(calls)
    given = dict(priors) if isinstance(priors, Mapping) else priors or {}
    family = Littlewood(modules, list(values), start)
    if isinstance(given, dict):
        if "call" in given:
            raise InputError("the calls have their priors in calls=: leave 'call' out of priors=.")
        given["call"] = list(values.values())
        if isinstance(chances := given.get("chance"), Mapping):
            given["chance"] = {interface_name(*read_interface(k)): v for k, v in chances.items()}
    rng, typical = np.random.default_rng(0), []
    for pair, value in values.items():
        prior: Any = resolve(value, Parameter(f"the call {interface_name(*pair)}"))
        typical.append(np.nan if is_foreign(prior) else np.median(prior.draw(rng, 101, ())))
    family.exposures = family.use(np.array(typical))
    return family.pose(data, given, time_unit)


class Littlewood(Hidden):
    """Control passes at ``call[interface]``, and then fails with ``chance[interface]``. A running
    module fails at ``rate[module]``. ``exposures`` are roughly the failures that a unit of each
    rate, and then of each chance, brings in a unit of time."""

    kind = "littlewood"

    def __init__(
        self, modules: Sequence[Any], interfaces: Sequence[Any], start: Any, exposures: Any = ()
    ) -> None:
        self.labels, self.exposures = tuple(modules), np.array(exposures)
        self.interfaces = [(source, target) for source, target in interfaces]
        self.start = read_start(self.labels[0] if start is None else start, self.labels)
        unit = dict(zip(self.labels, np.eye(len(modules)), strict=True))
        self._sources, self._targets = (
            np.array([unit[module] for module in ends]) for ends in zip(*interfaces, strict=True)
        )

    def settings(self) -> dict[str, Any]:
        structure = {"modules": self.labels, "interfaces": self.interfaces}
        return {**structure, "start": self.start.tolist(), "exposures": self.exposures.tolist()}

    def use(self, calls: np.ndarray) -> np.ndarray:
        """Each module's share of time and each interface's calls, in the long run.

        A call rate may be nan, if it is not known even roughly, and then has 0 calls.
        """
        shares = np.ones_like(self.start) / len(self.start)
        if np.isfinite(calls).all() and calls.any():
            graph, rates = moves_of(self._matrices(calls[None]))
            limit = LongRun(graph).solve(rates, self.start[None])[0]
            shares = np.where(limit > 0, limit, shares / 10)  # one that is left for good runs too
        return np.append(shares, self._sources @ shares * np.nan_to_num(calls))

    def parameters(self, data: Watched | None, given: Collection[str]) -> tuple[Parameter, ...]:
        rate = chance = None
        if data is not None:
            # Many unknowns share one observed rate. Vague priors would each add failures to it, so
            # these expect an equal part of it from each: their shares are then Dirichlet(1/2).
            spans = 0.5 * len(self.exposures) * data.end / (data.failures + 1) * self.exposures
            modules, interfaces = np.split(spans, [len(self.labels)])
            rate, chance = gamma(0.5, modules), Named("Beta", (0.5, 1.0 + interfaces))
        dims = {"interface": tuple(interface_name(*pair) for pair in self.interfaces)}
        return (
            Parameter("call", dims=dims),
            Parameter("rate", default=rate, dims={"module": self.labels}),
            Parameter("chance", "unit", chance, dims),
        )

    def _matrices(self, values: Array) -> Array:
        """Values by interface as (draws, module, module)."""
        return (self._sources.T * values[:, None, :]) @ self._targets

    def rates(self, xp: Any, theta: Theta) -> Array:
        calls, chances, same = theta["call"], theta["chance"], np.eye(len(self.labels))
        leaving = (calls @ self._sources + theta["rate"])[:, :, None] * same
        d1 = self._matrices(calls * chances) + theta["rate"][:, :, None] * same
        return xp.stack([self._matrices(calls * (1 - chances)) - leaving, d1], axis=1)

    def concerns(self, theta: Theta, data: Watched, priors: Mapping[str, Any]) -> list[str]:
        defaults = [
            p for p in self.parameters(data, priors) if str(priors[p.name]) == str(p.default)
        ]
        if data.failures >= (unknowns := sum(p.shape[0] for p in defaults)):
            return []
        return [
            f"{plural(data.failures, 'failure')} cannot inform {unknowns} rates and chances, whose "
            "default priors then make even the overall failure rate look too certain: give priors=."
        ]
