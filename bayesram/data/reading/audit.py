"""The columns that a reading left unused: one that could change the answer is asked about."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesram.data.failures import FailureCounts, systems_of
from bayesram.data.lifetimes import Lifetimes
from bayesram.data.reading import cells, dates, headers
from bayesram.data.reading.columns import Columns, remedy, settle
from bayesram.data.reading.hints import hint
from bayesram.data.record import Record
from bayesram.phrases import listed

# What a column may hold, the role that it would then have, and whether that is likely.
type Suspicion = tuple[str, str, bool]

_CODE = r"[A-Za-z]{0,12}[-_ #]?\d+[A-Za-z]?|[A-Z]{1,2}"
_FAULTS = r"bug|defect|fault|failure|incident|problem|crash|error"
_WISHES = (
    r"(?:user )?story|(?:sub-? ?)?task|epic|(?:new )?feature(?: request)?|enhancement|improvement|"
    r"question|documentation|support|spike|chore|change(?: request)?|requirement|test(?: case)?"
)
_VOID = (
    r"duplicated?|dup|invalid|not a (?:bug|defect)|rejected|cannot reproduce|can't reproduce|"
    r"not reproducible|works ?for ?me|by design|(?:works )?as designed"
)


def audit(c: Columns, kind: str, record: Record) -> None:
    """Raise for a column that likely matters, and warn of one that may."""
    placed = [one for role, found in c.roles.items() if role not in c.chosen for one in found]
    spoken = {*c.used.values(), *c.accounted}
    unused = [
        one
        for one in (*c.others, *placed)
        if one.name not in spoken and not str(one.name).isdigit()
    ]
    if kind == "dates":
        c.doubts.extend(doubt for column in unused for doubt in _kinds_of_row(column))
    unknown = [one for one in unused if not hint(str(one.name)).role]
    if c.stem("count") == "fc" and sum(cells.sample(one) is not None for one in unknown) > 1:
        c.notes.append("the other columns are taken as C-SFRAT's covariates; set covariates to use")
        return
    for column in unused:
        if found := next(_suspicions(c, kind, record, column.head(1000), len(unknown)), None):
            words, role, likely = found
            if likely:
                raise settle(column, words, role, "ignore")
            c.doubts.append(
                f"column {column.name!r} is not used, and {words}: {remedy(column, role, 'ignore')}"
            )


def _suspicions(
    c: Columns, kind: str, record: Record, column: pd.Series, unknown: int
) -> Iterator[Suspicion]:
    said, stem = hint(str(column.name)).role, headers.stem(column)
    if said == "aside" or stem in headers.NUMBERINGS or kind == "transitions":
        return
    text = cells.words(column).str.casefold()
    if not text.any() or dates.looks_dated(column) or (kind == "dates" and unknown > 3):
        return
    first = systems_of(record)[0]
    values = cells.sample(column)
    if said == "condition":
        if text.nunique() > 1 and isinstance(record, Lifetimes):
            yield "its units may differ in their conditions", "covariates", False
        return
    numeric = values is not None and not np.isnan(values).any()
    if values is not None and numeric and said not in ("label", "period", "unit", "mode"):
        if cells.numbers_rows(values) or cells.are_years(values):
            return
        if isinstance(record, Lifetimes):
            yield from _beside_lives(c, record, values, said)
        elif isinstance(first, FailureCounts) and kind == "counts":
            yield from _beside_counts(c, column, values, said)
    elif isinstance(record, Lifetimes) and not said and 1 < text.nunique() < min(len(text), 12):
        flagged = {"failed", "upper", "installed", "survivors"} & set(c.used)
        yield from [("may tell failures from survivors", "failed", False)] * (not flagged)
    if "unit" not in c.used and said in (None, "label", "unit") and not (text == "").any():
        yield from _identifier(c, kind, record, column, said)
    if values is not None and numeric and "count" not in c.used and said in (None, "count"):
        sizes = (values >= 1).all() and (values % 1 == 0).all() and np.ptp(values)
        if sizes and kind in ("times", "gaps", "dates"):
            yield "may count the failures of each row", "count", False
    elif values is not None and kind == "trials" and not said and (values % 1 == 0).all():
        yield "may say how many times each row counts", "demands", False


def _beside_lives(
    c: Columns, record: Lifetimes, values: np.ndarray, said: str | None
) -> Iterator[Suspicion]:
    whole, rows = (values % 1 == 0).all(), len(values)
    same_rows = len(record.times) >= rows and "survivors" not in c.used
    if said == "at_risk" and "survivors" in c.used:
        return
    if "count" not in c.used and whole and values.min() >= 1 and values.max() > 1:
        failed = record.failed[:rows]
        more_survive = (
            0 < failed.sum() < rows and values[~failed].mean() > 2 * values[failed].mean()
        )
        likely = values.min() < 3 or more_survive or said in ("count", "at_risk")
        if said in (None, "count", "at_risk"):
            yield "may say how many units each row stands for", "count", bool(likely)
    if said or set(values) <= {0, 1} or not same_rows:
        return
    if "entry" not in c.used and (values <= record.times[:rows]).all():
        yield "may be the age at which each unit came under observation", "entry", False
    elif "count" in c.used and "failed" not in c.used and "upper" not in c.used and whole:
        yield "may count the units that were still running", "survivors", True
    elif "time" not in c.chosen and np.ptp(values):
        yield "may be the life itself", "time", False


def _beside_counts(
    c: Columns, column: pd.Series, values: np.ndarray, said: str | None
) -> Iterator[Suspicion]:
    if said == "at_risk" and "exposure" in c.used:
        yield "the exposure is taken as that of all these units together", "at_risk", False
    if {"exposure", "at_risk", "duration", "covariate"} & set(c.used) or not np.ptp(values):
        return
    if c.stem("time") in headers.RUNNING or c.stem("time") in ("testtime", "executiontime"):
        return  # the clock is the exposure already
    counts = cells.sample(c.peek("count")) if "count" in c else None
    if said in ("count", "cumulative") or (counts is not None and (counts[values == 0] > 0).any()):
        return
    tests = re.search("test|case", str(column.name).lower())
    yield "may be each period's exposure", "exposure", not tests


def _identifier(
    c: Columns, kind: str, record: Record, column: pd.Series, said: str | None
) -> Iterator[Suspicion]:
    text = cells.words(column)
    codes, names = pd.factorize(text.str.casefold())
    coded = text.str.fullmatch(_CODE).all()
    if len(names) < 2 or not (coded or text.str.fullmatch(r"[^\W\d]{1,20}").all()):
        return
    if len(names) == len(text):
        usage = "time" in c.used and hint(c.used["time"]).role == "exposure"
        if kind == "counts" and coded and usage and not text.str.isdigit().all():
            yield "may name a separate asset in each row", "unit", True
        return
    in_blocks = (np.diff(codes) >= 0).all()
    words = "repeats, so it may name the systems that the rows belong to"
    if isinstance(record, Lifetimes):
        if c.recurrent(column) and said != "label":
            yield f"{words}, with kind 'times'", "unit", True
        elif said != "label":
            yield "repeats, so it may name groups of units, or repaired systems", "by", False
    elif kind in ("states", "log", "inspections"):
        if said != "label" or in_blocks:
            yield words, "unit", True
    elif kind in ("dates", "trials"):
        if coded and not said:
            yield "repeats, so it may name separate systems", "by", False
    elif said != "label":
        yield words, "unit", bool(in_blocks and kind != "outages")


def _kinds_of_row(column: pd.Series) -> Iterator[str]:
    """Of a tracker's export: rows that are not failures, or are the same one again."""
    if column.dtype.kind in "iufbmM" or column.head(1000).nunique() > 40:
        return
    tally = cells.words(column).value_counts()
    faults, wishes, void = (
        [name for name in tally.index if re.fullmatch(rule, name.casefold())]
        for rule in (_FAULTS, _WISHES, _VOID)
    )
    found = listed([f"{name} ({count:,})" for name, count in tally.items() if name], 8)
    opening = f"every row is counted as a failure, but {column.name!r} has {found}"
    if wishes and (faults or hint(str(column.name)).role == "label"):
        option, names = ("where", faults) if faults else ("unless", wishes)
        yield f"{opening}: set {option} to '{column.name}={','.join(names)}' to count only faults"
    elif void:
        yield f"{opening}: set unless to '{column.name}={','.join(void)}' to leave those out"
