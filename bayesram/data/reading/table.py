"""From a file or a DataFrame to a table of cells that knows its rows' places."""

import csv
import io
import re
import zipfile
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from bayesram.errors import InputError, unknown

MAX_BYTES, MAX_ROWS, MAX_COLUMNS = 500_000_000, 10_000_000, 2000
type Known = Callable[[str], bool]
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")


def load(source: Any, known: Known, sheet: Any, encoding: str | None) -> tuple[pd.DataFrame, str]:
    """The table, indexed by the rows' numbers in the file, and its delimiter."""
    if isinstance(source, pd.DataFrame):
        return source.rename(columns=str).set_axis(range(1, len(source) + 1)).dropna(how="all"), ""
    try:
        with Path(source).open("rb") as file:
            raw = b"" if Path(source).stat().st_size > MAX_BYTES else file.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}): check the path.") from None
    if not 0 < len(raw) < MAX_BYTES:
        raise InputError("it is empty or over 500 MB: give a table within that size.")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or locked workbook: save it as .xlsx or CSV.")
    workbook = raw.startswith(b"PK\x03\x04")
    text = _sheet(raw, sheet) if workbook else _decode(raw, encoding)
    try:
        frame, delimiter = _split(text, known)
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"it is not a table ({str(error).strip()}): give every row the header's columns, "
            "and quote cells that hold the delimiter."
        ) from None
    return frame, "" if workbook else delimiter


def _decode(raw: bytes, encoding: str | None) -> str:
    if encoding is None and raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        encoding = "utf-32" if raw[2:4] == b"\0\0" else "utf-16"
    try:
        if encoding or b"\0" not in raw:
            return raw.decode(encoding or "utf-8").lstrip("\ufeff")
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"it is not {encoding} text: set encoding to the right one.") from None
    from charset_normalizer import from_bytes

    # Short files give too little evidence to tell code pages apart, so try the commonest first.
    best = from_bytes(raw, cp_isolation=["cp1252"]).best() if b"\0" not in raw else None
    if (best := best or from_bytes(raw).best()) is None:
        raise InputError("it is not text: save it as CSV or .xlsx, or set encoding.")
    return str(best)


def _sheet(raw: bytes, sheet: Any) -> str:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                raise InputError("it unpacks to over 500 MB: save the sheet as CSV.")
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        names = [page.title for page in book.worksheets]
        if sheet is None:
            used = [name for name in names if any(any(row) for row in book[name].values)]
            if len(used) > 1:
                raise InputError(f"it has several sheets: set sheet to one of {', '.join(used)}.")
            sheet = (used or names)[0]
        if str(sheet) not in names:
            raise unknown("sheet", sheet, names)
        page, text = book[str(sheet)], io.StringIO()
        page.reset_dimensions()  # some writers state a wrong size
        csv.writer(text, delimiter="\t").writerows(islice(page.values, 2**20))
    except InputError:
        raise
    except Exception:  # a damaged archive fails in many ways
        raise InputError("it is not a readable workbook: save it as .xlsx or CSV.") from None
    return text.getvalue()


def _split(text: str, known: Known) -> tuple[pd.DataFrame, str]:
    head = re.split(r"\r\n|\r|\n", text[:200_000])[:50]
    score, top, delimiter, names = 0, 0, ";", ["value"]
    for i, line in enumerate(head):
        for mark in ",;\t| ":
            cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
            cells = [cell.strip() for cell in cells]
            found = sum(map(known, cells))
            if found > score and (mark != " " or found == len(cells)):
                score, top, delimiter, names = found, i + 1, mark if cells[1:] else ";", cells
    lead = next((line.strip() for line in head if line.strip()), "")
    if not score and not _NUMBER.fullmatch(lead):
        raise InputError(
            f"no column is recognised in {lead[:80]!r}: add a header such as time,failed or set "
            "columns, as in time=NAME."
        )
    if len(names) > MAX_COLUMNS:
        raise InputError(f"it has {len(names):,} columns: keep at most {MAX_COLUMNS:,}.")
    width = len(names)
    # With a blank row of full width first, pandas refuses longer rows instead of shifting them.
    body = re.split(r"\r\n|\r|\n", text, maxsplit=top)[top:] if top else [text]
    body = ['""' + (delimiter + '""') * width + "\n", *body]
    frame = pd.read_csv(
        io.BytesIO("".join(body).encode()),
        sep=delimiter,
        header=None,
        skip_blank_lines=False,
        skipinitialspace=True,
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        nrows=MAX_ROWS + 2,
        # Only between commas is a point sure to be a decimal point.
        dtype=None if delimiter == "," else str,
    )
    if len(frame) > MAX_ROWS + 1:
        raise InputError(f"it has over {MAX_ROWS:,} rows: split it, or count failures by period.")
    frame.index += top
    if len(extra := frame.pop(width).dropna()):
        raise InputError(
            f"row {extra.index[0]} has the cell {str(extra.iloc[0])!r} beyond the header: name "
            "its column, or quote cells that hold the delimiter."
        )
    frame = frame.iloc[1:]
    if frame[0].hasnans:
        frame = frame.dropna(how="all")
    return frame.set_axis(names, axis=1), delimiter
