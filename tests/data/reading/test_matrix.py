"""Every layout, saved in every way, gives the record that is written out beside it."""

import csv
import io
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone
from itertools import permutations

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesram as br
from bayesram.data.failures import Fleet
from bayesram.data.reading import read_groups


@dataclass
class Layout:
    header: str
    rows: list
    record: object
    options: dict = field(default_factory=dict)


def march(day, hour=0, minute=0):
    return datetime(2024, 3, day, hour, minute)


TIMES = br.FailureTimes([3.5, 33.5, 1284.0])
COUNTS = br.FailureCounts([1.5, 3, 1200], [4, 0, 1100])
WINDOW = {"start": "2024-03-10", "end": "2024-03-14"}
LAYOUTS = {
    "gaps": Layout(
        "gap,failed",
        [(3.5, 1), (30, 1), (1250.5, 1), (16, 0)],
        br.FailureTimes(TIMES.times, 1300),
    ),
    "one column": Layout("IF", [(3.5,), (30,), (1250.5,)], TIMES),
    "sfrat times": Layout("FN,IF,FT", [(1, 3.5, 3.5), (2, 30, 33.5), (3, 1250.5, 1284)], TIMES),
    "sfrat counts": Layout("T,FC,CFC", [(1.5, 4, 4), (3, 0, 4), (1200, 1100, 1104)], COUNTS),
    "units in headers": Layout(
        "Time between failures (h),failed",
        [(3.5, 1), (30, 1), (1250.5, 1)],
        br.FailureTimes(TIMES.times, time_unit="hours"),
    ),
    "fleet": Layout(
        "machine,gap",
        [(1, 3.5), (2, 7), (1, 1030)],
        Fleet((br.FailureTimes([3.5, 1033.5]), br.FailureTimes([7]))),
    ),
    "late entry": Layout(
        "time,event,entry",
        [(34.25, 1, 30), (1045, 0, 0), (12, 1, 0.5)],
        br.Lifetimes([34.25, 1045, 12], [1, 0, 1], [30, 0, 0.5]),
    ),
    "grouped": Layout(
        "time,quantity,category",
        [(1.5, 2, "F"), (3000, 1200, "S"), (40, 1, "C")],
        br.Lifetimes([1.5, 3000, 40], [1, 0, 0], counts=[2, 1200, 1]),
    ),
    "intervals": Layout(
        "lower,upper,count",
        [(0, 1.5, 2), (1.5, 2000, 5), (2000, None, 43)],
        br.Lifetimes.from_intervals([0, 1.5, 2000], [1.5, 2000, np.inf], [2, 5, 43]),
    ),
    "trials": Layout("failures,demands", [(1, 250), (0, 30)], br.Trials(1, 280)),
    "transitions": Layout(
        "from,to,count,time",
        [(1, 2, 3, 1004.5), (2, 1, 3, 2)],
        br.Transitions({(1, 2): (3, 1004.5), (2, 1): (3, 2)}),
    ),
    "log": Layout(
        "unit,time,state",
        [(7, 0, 1), (8, 0, 1), (7, 1090.5, 2), (7, 1094, 1)],
        br.StateLog([0, 1090.5, 1094, 0], [1, 2, 1, 1], [7, 7, 7, 8], end=2000),
        {"kind": "log", "end": 2000},
    ),
    "inspections": Layout(
        "unit,time,state",
        [(1, t, 1 + (t > 4)) for t in (0, 1.5, 2, 3, 1004, 1005)],
        br.Inspections([0, 1.5, 2, 3, 1004, 1005], [1, 1, 1, 1, 2, 2], [1] * 6),
    ),
    "tracker": Layout(
        "Issue key,Summary,Status,Created,Resolved",
        [
            ("A-3", 'Crash, on "save"; café', "Open", march(13, 18), None),
            ("A-1", "Two\nlines", "Done", march(10, 6), march(12, 9)),
            ("A-2", "failed", "Done", march(11, 12), march(14, 9)),
        ],
        br.FailureTimes([0.25, 1.5, 3.75], 5, time_unit="days"),
        WINDOW,
    ),
    "tracker by day": Layout(
        "id,date",
        [(3, march(13).date()), (1, march(10).date()), (2, march(13).date())],
        br.FailureCounts([1, 2, 3, 4, 5], [1, 0, 0, 2, 0], time_unit="days"),
        WINDOW,
    ),
    "outages": Layout(
        "start,end",
        [
            (march(13, 1), march(13, 3)),
            (march(10, 6), march(10, 6, 30)),
            (march(13, 2), march(13, 15)),
        ],
        br.StateLog([0, 6, 6.5, 73, 87], ["up", "down"] * 2 + ["up"], end=120, time_unit="h"),
        WINDOW,
    ),
}


def written(cell, number="{}", marks=",.", moment="%Y-%m-%d %H:%M:%S"):
    if isinstance(cell, int | float):
        return number.format(cell).translate(str.maketrans(",.", marks))
    if isinstance(cell, datetime):
        return cell.strftime(moment)
    if hasattr(cell, "strftime"):
        return cell.strftime(moment.split("%H")[0].split("%I")[0].rstrip(" T,"))
    return cell or ""


def text(rows, delimiter=",", end="\n", quoting=csv.QUOTE_MINIMAL, **style):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator=end, quoting=quoting)
    writer.writerows([written(cell, **style) for cell in row] for row in rows)
    return out.getvalue()


def workbook(rows, before=()):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in before:
        book.active.append(row)
    sheet = book.create_sheet("Data") if before else book.active
    for row in rows:
        sheet.append(row)
    book.save(out)
    return out.getvalue()


def each(change, rows):
    return [[change(cell) for cell in row] for row in rows]


def cased(change):
    return lambda rows: text(each(lambda c: change(c) if isinstance(c, str) else c, rows))


def remarked(rows):
    return [[*rows[0], "Prüfer"], *([*row, f"Müller {i}"] for i, row in enumerate(rows[1:]))]


SAVINGS = {
    "clean": text,
    "no last line end": lambda rows: text(rows).rstrip("\n"),
    "windows": lambda rows: text(rows, end="\r\n").encode("utf-8-sig"),
    "old mac": lambda rows: text(rows).replace("\n", "\r"),
    "tabs": lambda rows: text(rows, "\t"),
    "bars": lambda rows: text(rows, "|"),
    "utf-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "code page": lambda rows: text(remarked(rows)).encode("cp1252"),
    "decimal comma": lambda rows: text(rows, ";", marks=".,"),
    "quoted decimal comma": lambda rows: text(rows, marks=".,", quoting=csv.QUOTE_ALL),
    "thousands": lambda rows: text(rows, number="{:,}", quoting=csv.QUOTE_ALL),
    "thousands by points": lambda rows: text(rows, ";", number="{:,}", marks=".,"),
    "thousands by spaces": lambda rows: text(rows, ";", number="{:,}", marks="\u00a0,"),
    "thousands by apostrophes": lambda rows: text(rows, ";", number="{:,}", marks="'."),
    "fixed decimals": lambda rows: text(rows, number="{:.2f}"),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "upper case": cased(str.upper),
    "lower case": cased(str.lower),
    "padded": lambda rows: text(each(lambda cell: f"  {written(cell)} ", rows)),
    "empty rows": lambda rows: text(
        [[], rows[0], [], rows[1], [" "] * len(rows[0]), *rows[2:], []]
    ),
    "empty columns": lambda rows: text([[None, row[0], None, *row[1:], None] for row in rows]),
    "trailing delimiters": lambda rows: text([rows[0], *([*r, None, None] for r in rows[1:])], ";"),
    "title": lambda rows: "Failure times\nDate,2024-04-01\n\n" + text(rows),
    "extra column": lambda rows: text(remarked(rows)),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "workbook": workbook,
    "workbook of text": lambda rows: workbook(each(written, rows)),
    "second sheet": lambda rows: workbook(
        [["Test log"], [], *([None, *row] for row in rows)], before=[["Read me"]]
    ),
    "data frame": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]),
}
DATED = [name for name, layout in LAYOUTS.items() if layout.options is WINDOW]
SPELLINGS = [
    *("%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%Y%m%d %H:%M", "%d.%m.%Y %H:%M"),
    *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m/%d/%y, %I:%M:%S %p", "%d-%m-%Y %H:%M"),
    *("%d/%b/%y %I:%M %p", "%d-%b-%Y %H:%M", "%b %d, %Y %I:%M %p", "%A, %d %B %Y %H:%M"),
]


def read(tmp_path, saved, options):
    if isinstance(saved, pd.DataFrame):
        return br.read(saved, **options)
    (path := tmp_path / "saved").write_bytes(saved.encode() if isinstance(saved, str) else saved)
    return br.read(path, **options)


def rows_of(layout):
    return [layout.header.split(","), *layout.rows]


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_reads_alike_however_it_is_saved(tmp_path, name, saving):
    layout = LAYOUTS[name]
    assert read(tmp_path, SAVINGS[saving](rows_of(layout)), layout.options) == layout.record


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("name", DATED)
def test_dates_read_alike_however_they_are_spelled(tmp_path, name, spelling):
    layout = LAYOUTS[name]
    assert read(tmp_path, text(rows_of(layout), moment=spelling), WINDOW) == layout.record


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S%:z",
        "%a, %d %b %Y %H:%M:%S %z",
        "%a %b %d %H:%M:%S %Y %z",
        "%m/%d/%Y %I:%M %p %Z",
    ],
)
@pytest.mark.parametrize("name", ["tracker", "outages"])
def test_an_instant_is_the_same_in_every_time_zone(tmp_path, name, spelling):
    zones = iter([timezone(timedelta(hours=hours)) for hours in (1, -8, 5.5, 0, 9, -3.5)])

    def moved(cell):
        return cell.replace(tzinfo=UTC).astimezone(next(zones)) if hasattr(cell, "hour") else cell

    saved = text(each(moved, rows_of(LAYOUTS[name])), moment=spelling)
    assert read(tmp_path, saved, WINDOW | {"timezone": "UTC"}) == LAYOUTS[name].record


@pytest.mark.parametrize("name", ["sfrat times", "sfrat counts"])
def test_sfrat_columns_may_come_in_any_order_and_any_subset(tmp_path, name):
    layout = LAYOUTS[name]
    for places in (order for size in (1, 2, 3) for order in permutations(range(3), size)):
        saved = text([[row[place] for place in places] for row in rows_of(layout)])
        if places == (0,):
            with pytest.raises(br.InputError, match="set (kind|columns)"):
                read(tmp_path, saved, {})
        elif name == "sfrat counts" and 0 not in places:
            assert read(tmp_path, saved, {}) == br.FailureCounts([1, 2, 3], COUNTS.counts)
        else:
            assert read(tmp_path, saved, {}) == layout.record


def test_the_public_files_need_no_option(public_data):
    for path in public_data.glob("*/*.csv"):
        if path.parent.name == "fault-trees":
            continue
        (record, said), table = read_groups(path)[None], pd.read_csv(path)
        assert bool(said.doubts) <= (path.parent.name in ("regression", "effort"))
        if "state" in table:
            assert isinstance(record, br.Inspections)
            assert record.times.sum() == pytest.approx(table["time"].sum())
        else:
            names = [c for c in ("failed", "event", "count", "FC", "failures") if c in table]
            assert record.failures == table[names].prod(axis=1).sum()
            assert isinstance(record, Fleet) == (path.parent.name in ("recurrent", "pooled"))
    assert br.read(public_data / "failure-times/musa-sys1.csv").end == 91208
