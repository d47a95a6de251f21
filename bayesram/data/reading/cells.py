"""From a column of cells to numbers, flags, labels or dates."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayesram.errors import InputError


def refuse(column: pd.Series, bad: Any, remedy: str) -> None:
    """Raise for the first bad cell, if there is one."""
    if np.any(bad):
        i = int(np.argmax(bad))
        value = "nothing" if pd.isna(column.iloc[i]) else repr(str(column.iloc[i])[:60])
        raise InputError(f"row {column.index[i]} has {value} in column {column.name!r}: {remedy}.")


def words(column: pd.Series) -> pd.Series:
    """The cells as trimmed text."""
    return column.astype("str").fillna("").str.strip()


def numbers(column: pd.Series, decimal: str | None, delimiter: str, open_: bool) -> np.ndarray:
    """Non-negative numbers. If ``open_``, an empty cell is infinite."""
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.inf if open_ else np.nan)
    else:
        text = words(column).str.replace("(?<=\\d)[ '\u00a0\u202f](?=\\d{3})", "", regex=True)
        text = text.replace("", "inf") if open_ else text
        readings = {}
        for point, group in (".,", ",."):
            grouped = text.str.fullmatch(rf"[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{point}\d*)?")
            plain = text.mask(grouped, text.str.replace(group, ""))
            plain = plain.mask(plain.str.contains(group, regex=False), "").str.replace(point, ".")
            readings[point] = pd.to_numeric(plain, errors="coerce").to_numpy(float, na_value=np.nan)
        if decimal is None:
            decimal = min(readings, key=lambda point: int(np.isnan(readings[point]).sum()))
            if delimiter and not np.isnan(readings[","]).any() and decimal == ".":
                refuse(column, readings["."] != readings[","], "set decimal to '.' or ','")
        values = readings[decimal]
    refuse(column, ~(values >= 0) | (np.isinf(values) & (not open_)), "give a number, zero or more")
    return values


def flags(column: pd.Series, failed: Any, one: bool | None) -> np.ndarray:
    """Which rows are failures. ``one`` is what 1 or yes means under this header, if known."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    seen = [re.sub(r"[.,]0+$", "", word.lower()) for word in words(pd.Series(distinct))]
    meaning = dict.fromkeys(["f", "failed", "failure", "fail"], True)
    meaning |= dict.fromkeys(["c", "s", "censored", "suspended", "suspension", "survived"], False)
    if failed is not None:
        mark = re.sub(r"[.,]0+$", "", str(failed).strip().lower())
        if mark not in seen and len(set(seen)) > 1:
            raise InputError(
                f"no cell of {column.name!r} is {failed!r}: set failed to one of them."
            )
        meaning = {word: word == mark for word in seen if word}
    elif one is not None and set(seen) <= {"t", "f"} and (not one or "t" in seen):
        meaning = {"t": one, "f": not one} if "t" in seen else {}
    elif one is not None:
        meaning |= dict.fromkeys(["1", "true", "yes", "y"], one)
        meaning |= dict.fromkeys(["0", "false", "no", "n"], not one)
    unclear = np.array([word not in meaning for word in seen], dtype=bool)[codes]
    refuse(column, unclear, "fill every cell, and set failed to the value that marks a failure")
    return np.array([meaning[word] for word in seen], dtype=bool)[codes]


def labels(column: pd.Series) -> np.ndarray:
    """States or units, as whole numbers where they are written so."""
    text = words(column)
    refuse(column, text == "", "fill it in")
    whole = re.compile(r"(-?\d{1,18})(\.0+)?")
    return np.array([int(m[1]) if (m := whole.fullmatch(w)) else w for w in text], dtype=object)


def dates(column: pd.Series, dayfirst: bool | None) -> np.ndarray:
    """Seconds since 1970. Dates with no zone are taken as UTC."""
    text = words(column)
    short = text.str.extract(r"(?:^|\s)(\d{1,2})[-./](\d{1,2})[-./]\d{2,4}").astype(float)
    if dayfirst is None:
        dayfirst = bool((short[0] > 12).any())
        if not dayfirst and not (short[1] > 12).any():
            refuse(column, short[0].notna(), "set dayfirst to say if the day or month comes first")
    refuse(column, short[int(dayfirst)] > 12, "write all dates in one order, and check dayfirst")
    full = short[0].notna() | text.str.contains(r"^\d{4}[-./]\d\d?[-./]\d|\d\W*[A-Za-z]{3}.*\d\d")
    full |= text.str.contains(r"[A-Za-z]{3}\W+\d\d?\W.*\d{4}")
    refuse(column, ~full, "write a date such as 2024-03-31")
    result = np.empty(len(text))
    for rows, order in ((short[0].notna(), dayfirst), (short[0].isna(), False)):
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # an unknown zone must not be dropped
            try:
                when = pd.to_datetime(
                    text[rows], format="mixed", dayfirst=order, utc=True, errors="coerce"
                )
            except Warning:
                raise InputError(f"write the zones in {column.name!r} as in +01:00.") from None
        result[rows.to_numpy()] = (when - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    refuse(column, np.isnan(result), "write a date such as 2024-03-31")
    return result
