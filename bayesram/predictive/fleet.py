"""What a fleet will need next: its failures, from each unit's present age, and its spares.

All the units share each draw's parameters, so the law of the total is wider than a plug-in's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesram.accuracy import state, statements
from bayesram.data.failures import Fleet
from bayesram.data.groups import Groups
from bayesram.data.lifetimes import Lifetimes, Trials
from bayesram.errors import InputError, MissingMeasure, kept_warnings, warn
from bayesram.families.curves import Curves
from bayesram.families.poisson import most_counts
from bayesram.kernels.count_sums import MOST_RENEWALS, from_tails, lattice, renewal_tails, sum_law
from bayesram.predictive.blocks import Block, Known, Picks, curves_in, picks_of
from bayesram.predictive.coercion import as_block
from bayesram.predictive.measures import times_of
from bayesram.predictive.members import by_model
from bayesram.predictive.posterior import Posterior
from bayesram.validate import numbers, probability, same_length, whole_numbers

_BATCH = 250  # draws at a time
_MOST_AGES = 200  # beyond which units of nearly one age are taken together
_MOST_CELLS, _CLOSE = 2048, 1e-3  # of the lattice for renewals, and the error at which it stops

type Window = tuple[np.ndarray, np.ndarray, np.ndarray]  # draws, their least counts, their chances


def fleet_failures(
    x: Any,
    t: ArrayLike,
    ages: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    *,
    replaced: bool = False,
    **options: Any,
) -> xr.DataArray:
    """The law of the number of failures in a fleet, if each unit runs for ``t`` more.

    Parameters
    ----------
    x : fit, average, fixed law or System
        A unit with a lifetime fails once. One that is repaired, as under a growth curve or
        imperfect repair, can fail many times.
    t : float or array_like
    ages : array_like, optional
        The units' present ages. By default the record's survivors, or the systems of its fleet.
    counts : array_like, optional
        How many units have each age. Without ``ages``, that many new units: of a System, or with
        ``debugging=False``, copies of it as it is now.
    replaced : bool
        Whether a failed unit gives way to a new one, which can fail too.
    **options
        As for `reliability`, such as ``conditions=``.

    Returns
    -------
    xarray.DataArray
        Over (chain, draw, count), as from `failure_count`: `summary` gives the predictive interval.
        A law too long to list has its counts in narrow classes.

    Examples
    --------
    >>> law = br.Law("weibull", shape=2, scale=1000)
    >>> forecast = br.fleet_failures(law, 100, ages=[0, 500], counts=[300, 200])
    >>> br.summary(forecast)[["mean", "lower", "upper"]].round(2).values
    array([[23.82, 16.  , 32.  ]])
    """
    block, times = as_block(x), times_of(t)[0]
    picks = picks_of(block)
    with statements() as stated:
        found = [_windows(block, picks, end, ages, counts, replaced, options) for end in times]
        top = max(int(low.max()) + law.shape[1] for one in found for _, low, law in one)
        edges = np.arange(top + 1)
        if top > (room := most_counts(picks.size, len(times))):
            least = min(int(low.min()) for one in found for _, low, _ in one)
            edges = np.unique(np.round(np.linspace(least**0.5, top**0.5, room) ** 2)).astype(int)
            state("counts in classes", np.diff(edges).max() / 2 / top)
    values = np.zeros((picks.size, len(times), len(edges) - 1))
    for place, windows in enumerate(found):
        for rows, low, law in windows:
            classes = np.searchsorted(edges, low[:, None] + np.arange(law.shape[1]), "right") - 1
            np.add.at(values[:, place], (rows[:, None], classes), law)
    kept = np.flatnonzero(values.max(axis=(0, 1)) > 1e-13)[-1] + 1
    centres = (edges[:-1] + edges[1:] - 1) // 2
    result = picks.label(values[..., :kept], "fleet_failures", time=times, count=centres[:kept])
    result.attrs |= {"time_power": 0, "error": max(stated.values(), default=0.0)}
    if stated:
        result.attrs["method"] = "; ".join(stated)
    if block.time_unit:
        result.attrs["time_unit"] = block.time_unit
    return result if np.ndim(t) else result.isel(time=0)


def spares(
    x: Any,
    t: ArrayLike,
    prob: float = 0.95,
    ages: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    **options: Any,
) -> Any:
    """The least stock of spares that lasts a fleet for ``t`` with probability ``prob``.

    Each failure takes one spare, which is new and can fail too. The other arguments are those of
    `fleet_failures`. Several times give an array.

    Examples
    --------
    >>> br.spares(br.Law("exponential", mean=1000), 500, 0.95, counts=20)
    15
    """
    block, prob, stocks = as_block(x), probability(prob), []
    picks = picks_of(block)
    weights = picks.weights
    for end in times_of(t)[0]:
        windows = _windows(block, picks, end, ages, counts, True, options)
        law = np.zeros(max(int(low.max()) + part.shape[1] for _, low, part in windows))
        for rows, low, part in windows:
            np.add.at(law, low[:, None] + np.arange(part.shape[1]), part * weights[rows, None])
        stocks.append(int(np.searchsorted(np.cumsum(law) / law.sum(), prob - 1e-12)))
    return np.array(stocks) if np.ndim(t) else stocks[0]


@dataclass(frozen=True)
class _Units:
    """Groups of like units: the options that give each group's law, and how many it has."""

    options: list[dict[str, Any]]
    counts: np.ndarray


def _windows(
    block: Block, picks: Picks, t: float, ages: Any, counts: Any, replaced: bool, options: Any
) -> list[Window]:
    if "age" in options:
        raise InputError("age= is for one unit: give the fleet's as ages=.")
    options = {key: value for key, value in options.items() if value is not None}
    found: list[Window] = []
    with np.errstate(all="ignore"), kept_warnings() as messages:
        for rows, model, own in by_model(block, picks):
            units = _units(model, ages, counts, options.get("debugging", True))
            batches = _batches(model, own, block.time_unit, t, units, replaced, options)
            found += [(rows[batch], *window) for batch, window in batches]
    for message in dict.fromkeys(messages):  # every batch and age would repeat them
        warn(message)
    return found


def _batches(
    model: Block,
    picks: Picks,
    unit: str | None,
    t: float,
    units: _Units,
    replaced: bool,
    options: dict[str, Any],
) -> Iterator[tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]]:
    def curves(draws: Picks, own: dict[str, Any]) -> Curves:
        return curves_in(unit, model, draws, **options | own)

    end = np.array([[t]])
    # Draws that expect about as many failures share a window, and a lattice.
    risk = curves(picks, units.options[units.counts.argmax()]).survival(end)[1][:, 0]
    if np.isnan(risk).any():
        raise InputError("the reliability is undefined (nan) for some draws: give firmer priors.")
    counted = _is_counted(curves(picks.take(slice(1)), units.options[0]))
    once = not replaced and (_has_lifetime(model) or not counted)
    for batch in np.array_split(np.argsort(risk), -(-picks.size // _BATCH)):
        draws = picks.take(batch)
        groups = [curves(draws, own) for own in units.options]
        if once:
            laws = [np.hstack(law.survival(end)) for law in groups]
        elif counted:
            laws = [_whole(law.failure_count(end, tolerance=1e-13)[:, 0]) for law in groups]
        else:
            laws = _renewals(curves(draws, {}), groups, units.counts, t)
        yield batch, sum_law(laws, units.counts)


def _is_counted(law: Curves) -> bool:
    try:
        with statements(passed_on=False):  # the error of a trial is not the result's
            law.failure_count(np.zeros((1, 1)), tolerance=0.5)
    except MissingMeasure:
        return False
    return True


def _has_lifetime(model: Block) -> bool:
    """Whether a constant rate stands for a unit's life, and not for a process of failures."""
    if isinstance(model, Posterior):
        return Lifetimes in model.problem.family.records
    return isinstance(model, Known) and getattr(model.law, "family", "") == "exponential"


def _whole(law: np.ndarray) -> np.ndarray:
    """A unit's law, with whatever it leaves out put on its last count."""
    if (lost := 1 - law.sum(axis=1)).max() > 1e-3:
        warn(
            f"some draws give a unit more than {law.shape[1] - 1} failures, and are counted as "
            "that many, so the mean and the upper tail are too low: give a shorter time."
        )
    return np.column_stack([law[:, :-1], law[:, -1] + np.maximum(lost, 0)])


def _renewals(new: Curves, groups: list[Curves], counts: np.ndarray, t: float) -> list[np.ndarray]:
    """Each group's law of failures with replacement, on a lattice that is halved until it holds."""

    def tails(cells: int) -> np.ndarray:
        times = lattice(t, cells)[None]
        first = np.stack([law.survival(times)[1] for law in groups], axis=1)
        return renewal_tails(new.survival(times)[1], first)

    def total(found: np.ndarray) -> float:
        return (found.sum(axis=2) @ counts).sum()

    cells, found, error = 16, tails(16), np.inf
    while error > _CLOSE and cells < _MOST_CELLS:
        cells, before = 2 * cells, total(found)
        found = tails(cells)
        error = abs(total(found) - before) / max(total(found), 1e-300)
        error = np.inf if found.shape[2] == MOST_RENEWALS else error
    state("renewals on a lattice", min(error, 1.0))
    if error > 10 * _CLOSE:
        warn(
            "in some draws a unit is replaced too often to be counted well, so the upper tail is "
            "rough: give a shorter time, or firmer priors."
        )
    return list(from_tails(found).transpose(1, 0, 2))


def _units(model: Block, ages: Any, counts: Any, debugging: bool) -> _Units:
    problem = model.problem if isinstance(model, Posterior) else None
    data = problem and problem.data
    remembers = problem is not None and "unit" in problem.family.options
    if ages is None and counts is None:
        if isinstance(data, Lifetimes):
            ages, counts = data.times[~data.failed], data.counts[~data.failed]
            if not counts.any():
                raise InputError("no unit of the record survives: give the fleet's ages=.")
        elif isinstance(data, Fleet) and remembers:
            units = [{"unit": i, "paths": 16} for i in range(len(data.members))]
            return _Units(units, np.ones(len(units), int))
        elif isinstance(data, Fleet):
            ages = [member.end for member in data.members]
        elif isinstance(data, Groups):
            raise InputError("each pooled unit has a law of its own: take one with br.block.")
        elif data is not None and not isinstance(data, Trials):
            return _Units([{}], np.ones(1, int))
        else:
            raise InputError(
                "nothing says which units there are: give their ages=, or counts= for new ones."
            )
    if counts is not None:
        counts = whole_numbers(np.atleast_1d(counts), "count of units")
    # A new copy of released software is that software now, and not as it was before its test.
    copies = ages is None and (not debugging or problem is None)
    ages = np.zeros(len(counts)) if ages is None else numbers(np.atleast_1d(ages), "age")
    if counts is None or len(counts) == 1:
        counts = np.full(len(ages), 1 if counts is None else counts[0])
    same_length(ages=ages, counts=counts)
    if not counts.any():
        raise InputError("the fleet has no unit: give at least one age, with a count above 0.")
    if remembers and ages.any():
        raise InputError(
            "under imperfect repair a unit's future depends on its failures, and not only on its "
            "age: leave out ages= for the record's units, or give counts= alone for new ones."
        )
    ages, counts = _grouped(ages[counts > 0], counts[counts > 0])
    aged = not copies and (problem is None or "age" in problem.family.options or ages.any())
    return _Units(
        [{"age": float(age)} if aged and not model.timeless else {} for age in ages], counts
    )


def _grouped(ages: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ages or, if they are many, the mean ages of narrow classes."""
    distinct, classes = np.unique(ages, return_inverse=True)
    if len(distinct) <= _MOST_AGES:
        return distinct, np.bincount(classes, counts).astype(np.int64)
    even = np.linspace(0, 1, _MOST_AGES // 2)
    cuts = np.union1d(np.quantile(distinct, even), distinct[-1] * even**2)
    classes = np.unique(np.searchsorted(cuts, ages), return_inverse=True)[1]
    sizes = np.bincount(classes, counts)
    means = np.bincount(classes, counts * ages) / sizes
    # The error is of the order of the ages' relative variance within their classes.
    scatter = counts @ (ages - means[classes]) ** 2 / (counts @ ages**2)
    state("ages in classes", 10 * scatter)
    return means, sizes.astype(np.int64)
