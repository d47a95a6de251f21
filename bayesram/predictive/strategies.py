"""Three ways to spend less on a prediction: one point, fewer draws, or a few weighted ones.

After Cano, Moguerza and Ríos Insua, technical report 2010.02, section 2. Each takes a fit, an
average or a System, and returns something that every measure accepts in its place.
"""

import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesram.errors import InputError, unknown
from bayesram.families.curves import Curves
from bayesram.families.family import Theta
from bayesram.predictive import reduction
from bayesram.predictive.averages import Average
from bayesram.predictive.blocks import (
    Block,
    Picks,
    Source,
    allotted,
    curves_of,
    picks_of,
    sources_of,
)
from bayesram.predictive.coercion import as_block
from bayesram.predictive.modes import Coordinates, estimate
from bayesram.predictive.posterior import Posterior
from bayesram.predictive.summary import summary
from bayesram.predictive.views import Repeated
from bayesram.validate import number, probability, whole

__all__ = ["hpd_check", "monte_carlo", "plug_in", "reduced_order"]

_ESTIMATES = ("mode", "mle", "mean")
_MOST_POINTS = 500
_MOST_CANDIDATES = 8000  # of the draws that a reduced-order model is chosen from
_INSIDE = 24  # points of an HPD region that are checked beside its extremes


@dataclass(frozen=True, eq=False)
class _Estimates(Picks):
    """Picks in which each posterior is replaced by one value of its parameters."""

    values: Mapping[Any, Theta] = field(default_factory=dict)

    def theta(self, posterior: Any) -> Theta:
        return {name: v.repeat(self.size, axis=0) for name, v in self.values[posterior].items()}


class Points(Block):
    """What a strategy returns: ``strategy(of, **arguments)``, with the ``weights`` of its points.

    As a block of a System, it gives each of the system's draws one of its points, by weight.
    """

    def __init__(
        self,
        of: Any,
        strategy: str,
        arguments: dict[str, Any],
        block: Block,
        picks: Picks,
        weights: np.ndarray,
    ) -> None:
        self.of, self.strategy, self.arguments, self.weights = of, strategy, arguments, weights
        self.time_unit, self.timeless = block.time_unit, block.timeless
        self.block, self.chosen = block, picks
        self.key, self.shape = uuid.uuid4().hex, picks_of(block).shape
        self.choice = allotted(weights, self.shape, 2009)

    def _sources(self) -> list[Source]:
        return [self] if len(self.weights) > 1 else []  # type: ignore[list-item]

    def _picks(self) -> Picks:
        count = len(self.weights)
        rows = {f"{self.key} points": np.arange(count)}
        if self.strategy == "monte_carlo":
            return Picks((1, count), rows)
        return Picks((count,), rows, ("point",), {"weight": ("point", self.weights)})

    def _curves(self, picks: Picks, **options: Any) -> Curves:
        def law(points: np.ndarray) -> Curves:
            return curves_of(self.block, self.chosen.take(points), **options)

        if len(self.weights) == 1:
            only = law(np.zeros(1, int))
            return only if picks.size == 1 else Repeated(only, picks.size)
        if (own := picks.rows.get(f"{self.key} points")) is not None:
            return law(own)
        return _Shared(law, self.choice[picks.rows[self.key]])

    def __repr__(self) -> str:
        listed = ", ".join(f"{key}={value!r}" for key, value in self.arguments.items())
        return f"{self.strategy}(..., {listed})"


class _Shared(Repeated):
    """Draws that share a few laws, each of which is computed once."""

    def __init__(self, law: Callable[[np.ndarray], Curves], points: np.ndarray) -> None:
        distinct, self._places = np.unique(points, return_inverse=True)
        super().__init__(law(distinct), len(points))
        self._each = lambda: law(points)

    def _measure(self, name: str, *t: Any, **keywords: Any) -> Any:
        if name == "simulate" or (t and t[0] is not None and len(t[0]) > 1):
            return getattr(self._each(), name)(*t, **keywords)
        result = getattr(self._inner, name)(*t, **keywords)
        if isinstance(result, tuple):
            return tuple(part[self._places] for part in result)
        return result[self._places]


def _whole_block(x: Any) -> Block:
    block = as_block(x)
    if isinstance(block, Points):
        raise InputError(
            f"this is already {block!r}: give the fit or the system that it came from."
        )
    return block


def plug_in(x: Any, at: str = "mode") -> Points:
    """Put one estimate in place of each posterior. `hpd_check` says whether that is enough.

    Parameters
    ----------
    x : fit, average or System
        An average is replaced by its model of greatest weight.
    at : {"mode", "mle", "mean"}

    Examples
    --------
    >>> fit = br.fit(br.models.exponential(br.FailureCounts([1000], [8])), seed=1)
    >>> round(br.mttf(br.strategies.plug_in(fit, at="mle")).item(), 3)
    125.0
    """
    if at not in _ESTIMATES:
        raise unknown("estimate", at, _ESTIMATES)
    block = _whole_block(x)
    rows = {source.key: np.array([_typical_row(source)]) for source in sources_of(block)}
    values = {
        source: estimate(source, at)
        for source, active in _in_use(block, Picks((1,), rows))
        if isinstance(source, Posterior) and active.any()
    }
    return Points(
        x, "plug_in", {"at": at}, block, _Estimates((1,), rows, values=values), np.ones(1)
    )


def _typical_row(source: Any) -> int:
    if isinstance(source, Average):
        return int(np.argmax(source.choice == source.weights.to_numpy().argmax()))
    if isinstance(source, Posterior):
        return 0
    return int(np.abs(_standard(_numbers(source))).sum(axis=1).argmin())


def _numbers(source: Any) -> np.ndarray:
    """What tells a source's draws apart, (draws, numbers)."""
    if isinstance(source, Posterior):
        return Coordinates(source).draws
    if isinstance(source, Average | Points):
        return (source.choice[:, None] == np.unique(source.choice)).astype(float)
    return np.reshape(source.values, (-1, 1))


def _standard(values: np.ndarray) -> np.ndarray:
    return (values - np.median(values, axis=0)) / np.maximum(values.std(axis=0), 1e-300)


def _in_use(block: Block, picks: Picks) -> Iterator[tuple[Any, np.ndarray]]:
    """Each source once, with flags of the joint draws in which no average has set it aside."""
    sources = list(dict.fromkeys(sources_of(block)))
    active = {source: np.ones(picks.size, bool) for source in sources}
    for average in sources:
        if isinstance(average, Average):
            choice = average.choice[picks.rows[average.key]]
            for place, member in enumerate(average.members.values()):
                for source in sources_of(member):
                    active[source] &= choice == place
    yield from active.items()


def monte_carlo(x: Any, draws: int) -> Points:
    """Use only so many of the draws, spread evenly over the chains. `summary` gives the error.

    Examples
    --------
    >>> fit = br.fit(br.models.exponential(br.FailureCounts([1000], [8])), seed=1)
    >>> dict(br.reliability(br.strategies.monte_carlo(fit, 100), 10).sizes)
    {'chain': 1, 'draw': 100}
    """
    block, draws = _whole_block(x), whole(draws, "draws", least=2)
    picks = picks_of(block)
    if draws > picks.size > 1:
        raise InputError(f"draws is {draws:,}, but there are {picks.size:,}: fit with more draws=.")
    count = min(draws, picks.size)
    chosen = picks.take(np.arange(count) * picks.size // count)
    return Points(x, "monte_carlo", {"draws": draws}, block, chosen, np.full(count, 1 / count))


def reduced_order(x: Any, points: int = 20) -> Points:
    """A few weighted draws that stand for the posterior, when each evaluation is costly.

    Results have the dimension ``point``, with the coordinate ``weight``, which `summary` uses.

    Examples
    --------
    >>> fit = br.fit(br.models.exponential(br.FailureCounts([1000], [8])), seed=1)
    >>> result = br.reliability(br.strategies.reduced_order(fit, 5), 50)
    >>> result.dims, round(br.summary(result)["mean"].item(), 2)
    (('point',), 0.66)
    """
    block, points = _whole_block(x), whole(points, "points", least=1)
    if points > _MOST_POINTS:
        raise InputError(f"points is {points:,}: give at most {_MOST_POINTS}, or use monte_carlo.")
    picks = picks_of(block)
    picks = picks.take(slice(None, None, -(-picks.size // _MOST_CANDIDATES)))
    groups: dict[tuple[bytes, float], list[np.ndarray]] = {}  # by the draws in use, and emphasis
    parts = [np.zeros((picks.size, 1))]
    for source, active in _in_use(block, picks):
        values = _numbers(source)[picks.rows[source.key]]
        if isinstance(source, Average | Points):
            parts.append(3 * values * active[:, None])  # the models' shares come before all else
        elif active.any():
            groups.setdefault((active.tobytes(), 1), []).append(values[active])
            for guide in _guides(source, picks.take(active)):
                groups.setdefault((active.tobytes(), 4), []).append(guide[:, None])
    for (flags, emphasis), columns in groups.items():
        active, own = np.frombuffer(flags, bool), reduction.features(np.hstack(columns))
        parts.append(np.zeros((picks.size, own.shape[1])))
        parts[-1][active] = emphasis * (own - own.mean(axis=0))
    rows, weights = reduction.reduce(np.hstack(parts), min(points, picks.size))
    return Points(x, "reduced_order", {"points": points}, block, picks.take(rows), weights)


def _guides(source: Any, picks: Picks) -> list[np.ndarray]:
    if not isinstance(source, Posterior):
        return []
    with np.errstate(all="ignore"):
        found = source.problem.family.guides(picks.theta(source), source.problem.data)
        return [guide for guide in found if not np.allclose(guide, guide[0], atol=0)]


def hpd_check(
    measure: Callable[..., xr.DataArray],
    x: Any,
    *t: Any,
    prob: float = 0.9,
    at: str = "mode",
    tolerance: float = 0.05,
    **options: Any,
) -> pd.DataFrame:
    """A plug-in prediction, beside its range over the region of highest posterior density.

    The range is over the draws of the region at which a parameter is least or greatest, and two
    dozen others, so it costs few evaluations and may fall short of the whole region's.

    Parameters
    ----------
    measure : callable
        Such as `br.reliability`. It is given ``t`` and the ``options``.
    x : fit, average or System
    prob : float
        The posterior probability of the region.
    at : {"mode", "mle", "mean"}
    tolerance : float
        The plug-in value is ``adequate`` if the whole range is within this fraction of it. For a
        probability near 1, check its complement, such as `br.unreliability`.

    Returns
    -------
    pandas.DataFrame
        Columns ``plug_in``, ``lowest``, ``highest`` and ``adequate``.

    Examples
    --------
    >>> fit = br.fit(br.models.exponential(br.FailureCounts([1000], [8])), seed=1)
    >>> br.strategies.hpd_check(br.reliability, fit, [1, 100])["adequate"].tolist()
    [True, False]
    """
    if not callable(measure):
        raise InputError(f"the measure is {measure!r:.40}: give one first, such as br.reliability.")
    probability(prob)
    tolerance, block = number(tolerance, "the tolerance"), _whole_block(x)
    centre = measure(plug_in(block, at), *t, **options)
    if "count" in centre.dims:
        raise InputError("a law of counts has no single value to check: use br.expected_failures.")
    picks = picks_of(block)
    rows = _extremes(block, picks, prob)
    edge = Points(x, "extremes", {}, block, picks.take(rows), np.full(len(rows), 1 / len(rows)))
    values = measure(edge, *t, **options).transpose("point", ...).values.reshape(len(rows), -1)
    table = summary(centre)[["median"]].set_axis(["plug_in"], axis=1)
    table["lowest"], table["highest"] = values.min(axis=0), values.max(axis=0)
    with np.errstate(invalid="ignore"):
        distance = np.abs(values - table["plug_in"].to_numpy()).max(axis=0)
    table["adequate"] = np.isfinite(distance) & (distance <= tolerance * table["plug_in"].abs())
    table.attrs = {"prob": prob, "evaluations": len(rows) + 1}
    return table


def _extremes(block: Block, picks: Picks, prob: float) -> np.ndarray:
    """The joint draws that mark out the region of highest density."""
    height, columns = np.zeros(picks.size), []
    for source, active in _in_use(block, picks):
        values = _numbers(source)
        if isinstance(source, Posterior) and values.size:
            logs = Coordinates(source).log_density(values)
            height += np.where(active, (logs - np.median(logs))[picks.rows[source.key]], 0.0)
        elif not isinstance(source, Average | Points):
            height -= 0.5 * (_standard(values) ** 2).sum(axis=1)[picks.rows[source.key]]
        columns.append((values[picks.rows[source.key]], active))
    inside = height >= np.quantile(height, 1 - prob, method="lower")
    rows = [np.flatnonzero(inside)[:: max(1, int(inside.sum()) // _INSIDE)]]
    for values, active in columns:
        if len(own := np.flatnonzero(inside & active)):
            rows += [own[values[own].argmin(axis=0)], own[values[own].argmax(axis=0)]]
    return np.unique(np.concatenate(rows))
