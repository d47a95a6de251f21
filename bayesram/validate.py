"""Checks of numbers, labels, options and seeds, made once, at the edge."""

import inspect
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesram.errors import InputError, unknown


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


def check_options(options: Mapping[str, Any], valid: Collection[str], what: str) -> None:
    """Refuse an option that a law would otherwise ignore."""
    if stray := [key for key in options if key not in valid]:
        raise unknown(f"{what} option", stray[0], valid)


def checked_seed(seed: Any) -> int:
    """The user's seed as an integer, or a fresh one."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is {seed!r}: give a whole number, 0 or more.")
    return int(seed)


def probability(value: Any, what: str = "prob") -> float:
    """One number strictly between 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{what} is {value!r}: give a probability between 0 and 1, such as 0.9.")
    return float(value)


def check_arguments(function: Any, given: Collection[str], what: str) -> None:
    """Refuse stored keys that are not a function's arguments, or that lack one."""
    valid = inspect.signature(function).parameters
    if stray := [key for key in given if key not in valid]:
        raise unknown(f"{what} key", stray[0], valid)
    if missing := [k for k, p in valid.items() if p.default is p.empty and k not in given]:
        raise InputError(f"the {what} lacks {' and '.join(missing)}: add it.")
