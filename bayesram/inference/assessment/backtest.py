"""The track record of the recommended forecast on a record's own past."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesram.data.failures import FailureCounts, FailureTimes
from bayesram.data.record import Record
from bayesram.errors import InputError, kept_warnings, unknown
from bayesram.families import selection
from bayesram.families.family import Family
from bayesram.families.problem import Problem
from bayesram.inference.assessment import scores
from bayesram.inference.assessment.comparison import average, superseded
from bayesram.inference.fitting import checked_size, solve
from bayesram.phrases import plural
from bayesram.predictive.counts import count_summary
from bayesram.validate import checked_seed, probability

_SHARES = np.arange(5, 11) / 10  # of the record: each is forecast from the one before
_LEAST = 3  # periods, or failure times, before a cut
_CHAINS = 4
_FORECAST = ["mean", "median", "lower", "upper"]
_COLUMNS = {
    **dict.fromkeys(("cut", "horizon", *_FORECAST), float),
    "actual": int,
    "held": bool,
}


def backtest(
    record: FailureTimes | FailureCounts,
    *,
    models: Iterable[str] | None = None,
    seed: int | None = 0,
    draws: int = 250,
    prob: float = 0.9,
) -> pd.DataFrame:
    """Cut a record at earlier times, and set each forecast beside what then happened.

    The cuts are at 50, 60, 70, 80 and 90% of the time, or at the nearest ends of periods. Each
    forecast is ``average(fit_all(...))`` of what was known at its cut, and runs to the next.

    Parameters
    ----------
    record : FailureTimes or FailureCounts
    models, seed, draws
        As for `fit_all`. There are four chains.
    prob : float
        The probability of the intervals.

    Returns
    -------
    pandas.DataFrame
        A row for each ``cut``: the ``mean``, ``median``, ``lower`` and ``upper`` of the number of
        failures in the next ``horizon`` of time, the ``actual`` number, and whether the interval
        ``held`` it. Its ``attrs`` have ``prob``, ``time_unit`` and a ``sentence`` that sums it up.
        If the record is too short to cut, the table is empty, and the sentence says so.

    Examples
    --------
    >>> weeks = br.FailureCounts([1, 2, 3, 4, 5], [9, 6, 7, 4, 5])
    >>> backtest(weeks)[["cut", "horizon", "actual", "held"]]
       cut  horizon  actual  held
    0  3.0      1.0       4  True
    1  4.0      1.0       5  True
    """
    if not isinstance(record, FailureTimes | FailureCounts):
        found = repr(record) if isinstance(record, Record) else f"a {type(record).__name__}"
        raise InputError(
            f"{found} has no past to cut: give one system's br.FailureTimes or br.FailureCounts."
        )
    probability(prob)
    families, seed, rows = _families(record, models), checked_seed(seed), []
    draws = checked_size(draws, _CHAINS)[0]
    for cut, stop in pairwise(_bounds(record)):
        past = scores.until(record, cut)
        forecast = average(_fits(families, past, draws, seed))
        found = count_summary(forecast, stop - cut, prob).iloc[0]
        actual = scores.until(record, stop).failures - past.failures
        held = found["lower"] <= actual <= found["upper"]
        rows.append((cut, stop - cut, *found[_FORECAST], actual, held))
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    sentence = _verdict(table["held"], prob) if rows else _too_short(record)
    table.attrs = {"prob": prob, "time_unit": record.time_unit, "sentence": sentence}
    return table


def _families(record: Any, models: Iterable[str] | None) -> dict[str, Family]:
    """The models by name, without those that the average would give no weight."""
    if models is None:
        chosen = selection.standard(record)
    else:
        known, names = selection.suitable(record), [models] if isinstance(models, str) else models
        chosen = {}
        for name in list(names) or [""]:
            if name not in known:
                raise unknown("model", name, known)
            chosen[name] = known[name]
    idle = superseded(list(chosen.values()))
    return {name: chosen[name] for name, left in zip(chosen, idle, strict=True) if not left}


def _bounds(record: FailureTimes | FailureCounts) -> np.ndarray:
    """The cuts that leave enough to fit, and then the record's end."""
    if isinstance(record, FailureCounts):
        if not len(ends := record.ends[_LEAST - 1 : -1]):
            return np.empty(0)
        return np.append(np.unique(scores.nearest(ends, _SHARES[:-1] * record.end)), record.end)
    bounds = _SHARES * record.end
    return bounds[np.searchsorted(record.times, bounds, side="right") >= _LEAST]


def _verdict(held: pd.Series, prob: float) -> str:
    sentence = (
        f"The {100 * prob:g}% interval held in {held.sum()} of "
        f"{plural(len(held), 'earlier forecast')} of this record"
    )
    if special.bdtr(held.sum(), len(held), prob) < 0.05:
        return f"{sentence}, fewer than chance explains: do not rely on this forecast's interval."
    return f"{sentence}."


def _too_short(record: FailureTimes | FailureCounts) -> str:
    if isinstance(record, FailureCounts):
        has = f"{plural(len(record.ends), 'period')}, and a backtest needs {_LEAST + 1}"
    else:
        early = scores.until(record, _SHARES[-2] * record.end).failures
        has = f"{plural(early, 'failure')} in the first {_SHARES[-2]:.0%} of its time"
        has += f", and a backtest needs {_LEAST}"
    return f"The record is too short to cut: it has {has}."


def _fits(families: dict[str, Family], past: Any, draws: int, seed: int) -> dict[str, Any]:
    """As `fit_all`, whose warnings are for the whole record and not for its parts."""
    fits, refusals = {}, []
    with kept_warnings():
        for name, family in families.items():
            try:
                fits[name] = solve(Problem.pose(family, past), draws, _CHAINS, seed, "auto", False)
            except InputError as error:  # as of a failure at time 0
                refusals.append(error)
    if not fits:
        raise refusals[0]
    return fits
