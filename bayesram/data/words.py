"""A record in plain words, so that its owner can see whether it was understood."""

from functools import singledispatch
from typing import Any

import numpy as np

from bayesram.data.failures import FailureCounts, FailureTimes, Fleet, systems_of
from bayesram.data.groups import Groups
from bayesram.data.lifetimes import Lifetimes, Trials
from bayesram.data.record import Record
from bayesram.data.states import Inspections, StateLog, Transitions, sojourns
from bayesram.phrases import listed, plural


def in_words(record: Record) -> str:
    """One sentence, without its full stop.

    Examples
    --------
    >>> in_words(br.Lifetimes([420, 1500], [1, 0], counts=[4, 196], time_unit="hours"))
    '200 units: 4 failed, 196 still running at 1,500 hours'
    """
    first = systems_of(record)[0]
    names = list(getattr(first, "covariates", None) or ())
    return _said(record) + f"; each row with its {listed(names)}" * bool(names)


@singledispatch
def _said(record: Record) -> str:
    return repr(record)


@_said.register
def _times(record: FailureTimes) -> str:
    return f"{plural(record.failures, 'failure')} in {_length(record, record.end)}, on one clock"


@_said.register
def _counts(record: FailureCounts) -> str:
    failures, periods = plural(record.failures, "failure"), plural(len(record.ends), "period")
    return f"{failures} in {_length(record, record.end)}, counted in {periods}"


@_said.register
def _fleet(record: Fleet) -> str:
    total = _length(record, sum(member.end for member in record.members))
    systems, failures = plural(len(record.members), "system"), plural(record.failures, "failure")
    return f"{systems}: {failures} in {total} in all"


@_said.register
def _lives(record: Lifetimes) -> str:
    def units(rows: np.ndarray) -> int:
        return int(record.counts[rows].sum())

    text = f"{plural(int(record.counts.sum()), 'unit')}: {record.failures:,} failed"
    if bounded := units(record.failed & (record.upper > record.times)):
        text += f" ({bounded:,} at an age known only within bounds)"
    if len(ages := record.times[~record.failed & (record.counts > 0)]):
        since = f"{ages.min():,.6g} to " * bool(np.ptp(ages))
        text += f", {units(~record.failed):,} still running at {since}{record._span(ages.max())}"
    else:
        text += f", the last by {record._span(record.end)}"
    if late := units(record.entry > 0):
        text += f"; {late:,} came under observation late"
    if record.modes is not None:
        modes = [mode for mode in dict.fromkeys(record.modes) if mode is not None]
        tally = [f"{mode} ({units(record.modes == mode):,})" for mode in modes[:7]] + modes[7:]
        text += f"; the modes are {listed(tally)}" * bool(modes)
    return text


@_said.register
def _groups(record: Groups) -> str:
    return f"{plural(len(record.names), 'like unit')}: {plural(record.failures, 'failure')} in all"


@_said.register
def _trials(record: Trials) -> str:
    return f"{plural(record.demands, 'demand')}: {record.failures:,} failed"


@_said.register(StateLog)
@_said.register(Transitions)
def _moves(record: Any) -> str:
    seen = sojourns(record)
    names = list(dict.fromkeys([*seen.sources, *seen.targets]))
    watched = f"in {_length(record, seen.times.sum())}"
    if set(names) <= {"up", "down"}:
        down = seen.sources == "down"
        outages = seen.counts[down].sum() + (seen.counts[down] == 0).sum()
        text = f"{plural(int(outages), 'outage')} {watched}"
        text += f", down for {_length(record, seen.times[down].sum())}"
    else:
        text = (
            f"{plural(int(seen.counts.sum()), 'move')} among the states {listed(names)} {watched}"
        )
    alone = isinstance(record, Transitions) or record.units is None
    return text if alone else f"{_units(record)}: {text}"


@_said.register
def _visits(record: Inspections) -> str:
    names = list(dict.fromkeys(record.states))
    visits = plural(len(record.times), "visit")
    return f"{_units(record)}: {visits}, which found the states {listed(names)}"


def _units(record: StateLog | Inspections) -> str:
    return plural(int(record._owners.max()) + 1, "unit")


def _length(record: Record, length: float) -> str:
    return record._span(length) + ("" if record.time_unit else " units of time")
