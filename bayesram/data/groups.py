"""The records of several like units, kept apart by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesram.data.failures import FailureCounts, FailureTimes, Fleet, systems_of
from bayesram.data.lifetimes import Lifetimes, Trials
from bayesram.data.record import Record, decode, encode
from bayesram.errors import InputError
from bayesram.phrases import plural
from bayesram.validate import label


@dataclass(frozen=True, eq=False, repr=False)
class Groups(Record):
    """Users pass a dict of records, or a list."""

    names: tuple[Any, ...]
    records: tuple[Any, ...]

    def __post_init__(self) -> None:
        names = [label(name, "a unit's name") for name in self.names]
        if len(set(map(str, names))) < max(len(names), 2):
            raise InputError(f"the units are {names!r:.80}: give two or more, each named once.")
        for name, record in zip(names, self.records, strict=True):
            if not isinstance(record, FailureTimes | FailureCounts | Fleet | Lifetimes | Trials):
                raise InputError(
                    f"unit {name!r} is {record!r:.60}: give failure times, counts, lifetimes or "
                    "trials."
                )
        unit = self.time_unit or self.records[0].time_unit
        object.__setattr__(self, "time_unit", unit)
        plain = names if all(isinstance(name, int) for name in names) else map(str, names)
        self._set(names=tuple(plain), records=tuple(record.to(unit) for record in self.records))

    @classmethod
    def of(cls, given: Any) -> Any:
        """From a dict, or from a list or a fleet, whose units are numbered from 1."""
        given = getattr(given, "members", given)
        if isinstance(given, list | tuple):
            given = dict(enumerate(given, 1))
        return cls(tuple(given), tuple(given.values())) if isinstance(given, Mapping) else given

    @property
    def failures(self) -> int:
        """Of all the units."""
        return sum(record.failures for record in self.records)

    def merged(self) -> Record:
        """One record, as if the units were all alike."""
        if isinstance(self.records[0], Trials):
            return Trials(self.failures, sum(record.demands for record in self.records))
        if not isinstance(self.records[0], Lifetimes):
            return Fleet(tuple(m for one in self.records for m in systems_of(one)))
        times, upper, counts, entry = (
            np.concatenate([getattr(one, name) for one in self.records])
            for name in ("times", "upper", "counts", "entry")
        )
        return Lifetimes.from_intervals(times, upper, counts, entry=entry, time_unit=self.time_unit)

    def _stored(self) -> dict[str, Any]:
        headers, columns = zip(*map(encode, self.records), strict=True)
        flat = [column for own in columns for column in own.values()]
        return {
            "names": list(self.names),
            "headers": list(headers),
            "sizes": np.array([len(column) for column in flat]),
            "values": np.concatenate([np.empty(0), *flat]),
        }

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        flat = iter(np.split(stored["values"], np.cumsum(stored["sizes"]).astype(int)[:-1]))
        records = [
            decode(h, {name: next(flat) for name in h["columns"]}) for h in stored["headers"]
        ]
        return cls(tuple(stored["names"]), tuple(records))

    def __repr__(self) -> str:
        return f"Groups({plural(self.failures, 'failure')} of {plural(len(self.names), 'unit')})"
