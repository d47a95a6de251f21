"""What all records share: checked columns, a time unit, equality and a stored form."""

import hashlib
import json
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesram.data.units import canonical, factor
from bayesram.errors import InputError

type Column = Any  # given as any sequence, and kept as a read-only array

KINDS: dict[str, type["Record"]] = {}


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Observations that are checked when they are made and never change."""

    time_unit: str | None = field(default=None, kw_only=True)

    _timed: ClassVar[tuple[str, ...]] = ()  # the fields that a change of unit scales

    def __init_subclass__(cls) -> None:
        KINDS[cls.__name__] = cls

    def _set(self, **values: Any) -> None:
        for name, value in {**values, "time_unit": canonical(self.time_unit)}.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def to(self, time_unit: str) -> Self:
        """The same record with its times in another unit.

        Examples
        --------
        >>> br.FailureTimes([12, 36], end=48, time_unit="hours").to("days").times
        array([0.5, 1.5])
        """
        ratio = factor(self.time_unit, time_unit)
        return replace(self, time_unit=time_unit, **self._scaled(ratio))

    def _scaled(self, ratio: float) -> dict[str, Any]:
        present = [name for name in self._timed if getattr(self, name) is not None]
        return {name: getattr(self, name) * ratio for name in present}

    def _span(self, length: float) -> str:
        digits = ",.0f" if 1e5 <= length < 1e15 else ",.6g"
        return f"{length:{digits}}" + (f" {self.time_unit}" if self.time_unit else "")

    def _stored(self) -> dict[str, Any]:
        """The constructor's arguments, as arrays and what JSON can hold."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        return cls(**stored)

    def __bool__(self) -> Literal[True]:
        return True  # even with no failure in it, so that `data and ...` asks only for None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and fingerprint(self) == fingerprint(other)

    def __hash__(self) -> int:
        return hash(fingerprint(self))


def encode(record: Record) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Split a record into a header that JSON can hold and columns of numbers."""
    header: dict[str, Any] = {"kind": type(record).__name__, "values": {}, "labels": {}}
    columns = {}
    for name, value in record._stored().items():
        if not isinstance(value, np.ndarray):
            header["values"][name] = value
            continue
        if value.dtype == object:
            header["labels"][name], value = factorize(value)
        columns[name] = value.astype(float)
    header["columns"] = list(columns)
    return header, columns


def decode(header: dict[str, Any], columns: dict[str, np.ndarray]) -> Record:
    """The inverse of `encode`."""
    stored = {**header["values"], **columns}
    for name, names in header["labels"].items():
        stored[name] = np.array(names, dtype=object)[columns[name].astype(int)]
    return KINDS[header["kind"]]._restored(stored)


def fingerprint(record: Record) -> str:
    """A digest that two records share only if they hold the same observations."""
    header, columns = encode(record)
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for column in columns.values():
        digest.update(column.tobytes())
    return digest.hexdigest()


def factorize(values: np.ndarray) -> tuple[list[Any], np.ndarray]:
    """Distinct labels in order of appearance, and each value's place among them."""
    import pandas as pd  # which only records of states need

    # A unit's rows mostly come together, and comparing neighbours is cheaper than hashing.
    values = np.asarray(values, dtype=object)
    starts = np.flatnonzero(np.append(len(values) > 0, values[1:] != values[:-1]))
    codes, distinct = pd.factorize(values[starts])
    return list(distinct), np.repeat(codes, np.diff(starts, append=len(values)))


def first(flags: np.ndarray) -> int | None:
    """The index of the first true flag."""
    return int(np.argmax(flags)) if flags.any() else None


def numbers(values: ArrayLike, what: str, *, infinite: bool = False) -> np.ndarray:
    """A copy of a column of non-negative numbers. ``what`` names one of them in an error."""
    if np.ma.is_masked(values):
        values = np.ma.asarray(values, dtype=float).filled(np.nan)
    try:
        raw = np.asarray(values)
    except ValueError:
        raise InputError(f"each {what} must be one number: give a flat list.") from None
    if raw.dtype.kind in "mM":
        raise InputError(
            f"each {what} is a date or a duration ({raw.dtype}): give numbers with time_unit=, "
            "or pass the table to br.read."
        )
    if raw.ndim != 1:
        raise InputError(f"the {what} values have shape {raw.shape}: give a flat list of numbers.")
    try:
        column = raw.astype(float)
    except (TypeError, ValueError):
        column = np.array([number(value, f"{what} {i + 1}") for i, value in enumerate(raw)])
    if (i := first(~((column >= 0) & (infinite | (column < np.inf))))) is not None:
        number(column[i], f"{what} {i + 1}")
    column += 0.0  # turns -0.0 into 0.0
    return column


def number(value: Any, what: str) -> float:
    """One finite, non-negative number."""
    try:
        result = float("nan" if value is None else value)
    except (TypeError, ValueError):
        raise InputError(f"{what} is {str(value)!r}: give a number.") from None
    if np.isnan(result):
        raise InputError(f"{what} is missing (nan): fill it in or remove it.")
    if result < 0 or np.isinf(result):
        raise InputError(f"{what} is {result:g}: give a finite number, zero or more.")
    return result


def positive(value: Any, what: str) -> float:
    """One finite number above 0."""
    if (result := number(value, what)) == 0:
        raise InputError(f"{what} is 0: give a number above 0.")
    return result


def whole(value: Any, what: str, least: int = 0) -> int:
    """One whole number."""
    result = number(value, what)
    if result != int(result) or result < least:
        raise InputError(f"{what} is {result:g}: give a whole number, {least} or more.")
    return int(result)


def whole_numbers(values: ArrayLike, what: str) -> np.ndarray:
    """A column of counts."""
    column = numbers(values, what)
    if (i := first((column != np.round(column)) | (column > 2**53))) is not None:
        raise InputError(f"{what} {i + 1} is {column[i]:g}: give a whole number below 2^53.")
    return column.astype(np.int64)


def label(value: Any, what: str) -> int | str:
    """A state's or a unit's label, as a plain integer or string."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, int) or (isinstance(value, str) and value):
        return value
    raise InputError(f"{what} is {value!r}: give a name or a whole number.")


def labels(values: Any, what: str) -> np.ndarray:
    """A column of labels."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu" and values.ndim == 1:
        return values.astype(object)
    plain = isinstance(values, np.ndarray) and set(map(type, values)) <= {int, str}
    if plain and not (values == "").any():
        return values.copy()
    column = [label(value, f"the {what} in row {i + 1}") for i, value in enumerate(values)]
    return np.array(column, dtype=object)


def same_length(**columns: np.ndarray | None) -> None:
    """Refuse columns of unequal length."""
    lengths = {name: len(column) for name, column in columns.items() if column is not None}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the columns differ in length ({listed}): give one value a row in each.")


def plural(count: float, noun: str) -> str:
    """``1 failure``, ``2 failures``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
