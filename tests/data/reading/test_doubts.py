"""What a file leaves open is refused, warned of, or settled by an option."""

import io
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesram as br
from bayesram.data.reading import read_groups, sources


@pytest.fixture
def saved(tmp_path):
    def save(text):
        raw = text.replace("¶", "\n").encode() if isinstance(text, str) else text
        (path := tmp_path / "data.csv").write_bytes(raw)
        return path

    return save


def days(*arguments):
    return br.FailureTimes(*arguments, time_unit="days")


def outage(times, end):
    return br.StateLog(times, (["up", "down"] * 3)[: len(times)], end=end, time_unit="h")


JANUARY = {"start": "2024-01-01"}
# The file, the words of its error, the options that settle it, and the record then.
AMBIGUOUS = [
    ("1¶2", "running times.*set kind", {"kind": "gaps"}, br.FailureTimes([1, 3])),
    ("time¶1¶2", "set kind", {"kind": br.FailureTimes}, br.FailureTimes([1, 2])),
    ("Odd name¶5¶2", "set kind to 'gaps' or", {"kind": "lifetimes"}, br.Lifetimes([5, 2])),
    ("5 2 1 4", "set kind", {"kind": "gaps"}, br.FailureTimes([5, 7, 8, 12])),
    ("1 4¶2 0", "no header", {"kind": "counts"}, br.FailureCounts([1, 2], [4, 0])),
    ("9;5¶8;7", "no header", {"columns": {"gap": 1}}, br.FailureTimes([9, 17])),
    ("a,b¶9,1¶8,2", "no column is recognised", {"columns": {"gap": "B"}}, br.FailureTimes([1, 3])),
    ("1,5¶2,5", "one number or two", {"kind": "gaps", "decimal": ","}, br.FailureTimes([1.5, 4])),
    ("gap;failed¶1,234;1", "set decimal", {"decimal": ","}, br.FailureTimes([1.234])),
    ("gap¶1.234", "set decimal", {"decimal": ","}, br.FailureTimes([1234])),
    ('gap,x¶"1,234",a', "set decimal", {"decimal": "."}, br.FailureTimes([1234])),
    ("time,status¶1,1¶2,0", "set failed", {"failed": 0}, br.Lifetimes([1, 2], [0, 1])),
    ("time,cens¶1,1¶2,0", "set failed", {"failed": "1"}, br.Lifetimes([1, 2], [1, 0])),
    ("time,event¶1,2¶2,1", "row 2.*set failed", {"failed": 2}, br.Lifetimes([1, 2], [1, 0])),
    ("time,event (0=failed)¶1,1¶2,0", "set failed", {"failed": 0}, br.Lifetimes([1, 2], [0, 1])),
    (
        "age,kaputt¶1,1¶2,0",
        "'kaputt' may tell failures from survivors",
        {"columns": {"failed": "kaputt"}, "failed": 1},
        br.Lifetimes([1, 2], [1, 0]),
    ),
    ("age,z¶1,no¶2,yes", "ignore=z", {"columns": {"ignore": "z"}}, br.Lifetimes([1, 2])),
    (
        "time,t¶1,2",
        "could each be",
        {"columns": {"time": "t"}, "kind": "times"},
        br.FailureTimes([2]),
    ),
    ("time,qty¶1,2¶3,4", "set kind", {"kind": "lifetimes"}, br.Lifetimes([1, 3], counts=[2, 4])),
    (
        "year,failures¶2021,4¶2022,1¶2023,2",
        "set start to 2020",
        {"start": 2020},
        br.FailureCounts([1, 2, 3], [4, 1, 2], time_unit="years"),
    ),
    (
        "time,state¶0,up¶5,DOWN¶6,Up¶8,up",
        "'log' or 'inspections'",
        {"kind": "log"},
        br.StateLog([0, 5, 6, 8], ["up", "DOWN", "up", "up"]),
    ),
    ("date¶02/01/2024 12:00", "set dayfirst", JANUARY | {"dayfirst": True}, days([1.5])),
    ("date¶02/01/2024 12:00", "set dayfirst", JANUARY | {"dayfirst": False}, days([31.5])),
    (
        "date¶2024-01-01 07:00¶2024-01-01 12:00Z",
        "row 2.*set timezone",
        JANUARY | {"timezone": "Etc/GMT-1", "time_unit": "h"},
        br.FailureTimes([7, 13], time_unit="h"),
    ),
    ("date¶2024-01-01 12:00 IST", "its zone", JANUARY | {"timezone": "Asia/Kolkata"}, days([0.5])),
    ("start,end¶45292.25,45292.5", "saved as a number", JANUARY, outage([0, 6, 12], 12)),
    (
        "FT¶45293.5¶45294.5¶45296.5",
        "saved as a number",
        JANUARY | {"columns": {"date": "FT"}},
        days([1.5, 2.5, 4.5]),
    ),
    (
        "start,end,state¶2024-01-01,2024-01-01 05:00,up¶2024-01-01 05:00,2024-01-01 06:00,down",
        "not every row is an outage",
        {"kind": "log", "columns": {"time": "start"}, "end": "2024-01-01 06:00", "time_unit": "h"},
        outage([0, 5], 6),
    ),
    ("gap,failed", "set end", {"end": "7"}, br.FailureTimes([], 7)),
    (
        "start,end¶2024-01-01 05:00,",
        "row 2.*still down",
        JANUARY | {"end": "2024-01-01"},
        outage([0, 5], 24),
    ),
]


@pytest.mark.parametrize(("text", "message", "options", "record"), AMBIGUOUS)
def test_an_ambiguous_file_is_refused_until_an_option_settles_it(
    saved, text, message, options, record
):
    with pytest.raises(br.InputError, match=message):
        br.read(saved(text))
    assert br.read(saved(text), **options) == record


@pytest.mark.parametrize(
    ("text", "options", "record"),
    [
        ("gap,failed¶1.234,1", {}, br.FailureTimes([1.234])),
        ("gap,failed¶1.234,1", {"decimal": ","}, br.FailureTimes([1234])),
        ('T,FC¶"0,5",1.200', {}, br.FailureCounts([0.5], [1200])),
        ("FT¶571¶968¶1.986", {}, br.FailureTimes([571, 968, 1986])),
        ("FC¶1,200¶3", {}, br.FailureCounts([1, 2], [1200, 3])),
        ("gap,who¶-,-¶5,a\0\0", {}, br.FailureTimes([5])),
        (
            "Month,Defects¶2024-01,4¶2024-02,2",
            {},
            br.FailureCounts([31, 60], [4, 2], time_unit="d"),
        ),
        ("Date,Start,End¶2024-01-01,5:00,6:30", JANUARY, outage([0, 5, 6.5], 6.5)),
        ("date,downtime (min)¶2024-01-01 05:00,30", JANUARY, outage([0, 5, 5.5], 5.5)),
        ("# time  failed¶ 5\t1¶ 3   0", {}, br.Lifetimes([5, 3], [1, 0])),
        ("time,censored¶5,T¶3,F", {}, br.Lifetimes([5, 3], [0, 1])),
        ("Time (days),State¶5,F¶3,S", {}, br.Lifetimes([5, 3], [1, 0], time_unit="d")),
        ("time,failed¶[h],[-]¶5,1", {}, br.Lifetimes([5], time_unit="h")),
        ("age,unit¶5,hours¶3,hours", {}, br.Lifetimes([5, 3], time_unit="h")),
        ("time,failed,category¶5,1,pump¶3,0,fan", {}, br.Lifetimes([5, 3], [1, 0])),
        ("start,stop,event¶1,5,1¶0,3,0", {}, br.Lifetimes([5, 3], [1, 0], [1, 0])),
        (
            "time (d),entry,event¶2,1,1",
            {"time_unit": "h"},
            br.Lifetimes([48], [1], [24], time_unit="h"),
        ),
        ("gap¶2 h¶30 min", {}, br.FailureTimes([2, 2.5], time_unit="h")),
        ("gap¶0:30:00¶26:15:00", {}, br.FailureTimes([0.5, 26.75], time_unit="h")),
        ("gap (h)¶6", {"end": "2 days"}, br.FailureTimes([6], 48, time_unit="h")),
        ("FT¶105¶107", {"start": 100, "end": 110}, br.FailureTimes([5, 7], 10)),
        ("FN,IF¶2,30¶1,3", {}, br.FailureTimes([3, 33])),
        ("IF,FT¶0.3,0.3¶0.3,0.7", {}, br.FailureTimes([0.3, 0.7])),
        ("T,CFC¶0,0¶2,3", {}, br.FailureCounts([2], [3])),
        ("tested,failed¶20,2", {}, br.Trials(2, 20)),
        (
            "lower,upper¶,4¶4,inf¶5,NA",
            {},
            br.Lifetimes.from_intervals([0, 4, 5], [4, np.inf, np.inf]),
        ),
        ("Date,Time¶2024-01-02,06:00", JANUARY, days([1.25])),
        ("created¶45293.25", JANUARY, days([1.25])),
        ("created¶1704175200", JANUARY, days([1.25])),
        ("created¶2024-01-02 06:00 UTC+1", JANUARY, days([1.25])),
        (
            "date¶2024-03-31 12:00",
            {"start": "2024-03-31", "timezone": "Europe/Paris", "time_unit": "h"},
            br.FailureTimes([11], time_unit="h"),
        ),
        (
            "date,bugs¶2024-01-08,2¶2024-01-01,5",
            JANUARY,
            br.FailureCounts([7, 14], [5, 2], time_unit="d"),
        ),
        (
            "date,count¶2024-01-01,5¶2024-02-01,2",
            {},
            br.FailureCounts([31, 60], [5, 2], time_unit="d"),
        ),
        ("start (h),end (h)¶5,7", {"end": 9}, outage([0, 5, 7], 9)),
        ("start,duration (min)¶2024-01-01 05:00,30", JANUARY, outage([0, 5, 5.5], 5.5)),
        (
            "asset,timestamp,status¶p,2024-01-02 12:00,down¶p,2024-01-01 00:00,up",
            {"kind": "log", "end": "2024-01-03"},
            br.StateLog([0, 1.5], ["up", "down"], ["p", "p"], 3, time_unit="d"),
        ),
    ],
)
def test_a_file_that_shows_its_meaning_is_read(saved, text, options, record):
    assert br.read(saved(text), **options) == record


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("IF,FT¶3,3¶30,34", {}, "row 3 has '34' in column 'FT': it contradicts 'IF'"),
        ("T,FC,CFC¶1,2,2¶2,3,6", {}, "row 3 .*'CFC': it contradicts 'FC'"),
        ("FN,IF¶1,3¶3,30", {}, "row 3 .*'FN'"),
        ("lower,upper,failed¶1,2,0", {}, "row 2 .*contradicts"),
        ("start,end,duration (h)¶2024-01-01 01:00,2024-01-01 02:00,5", {}, "row 2 .*contradicts"),
        ("Title¶¶gap,failed¶¶-1,1", {}, "row 5 has '-1'"),
        ("Title¶gap,failed¶" + "1,1¶" * 200 + "1,5,1", {}, "row 203 has the cell '1' beyond"),
        ("gap,failed¶1,1¶,1", {}, "row 3 has nothing in column 'gap'"),
        ("gap,failed¶1,1¶2", {}, "row 3 has nothing in column 'failed'"),
        ("gap,failed¶1,1¶Later,1", {}, "row 3 has 'Later'"),
        ("gap,failed¶True,1", {}, "row 2 has 'True'"),
        ("gap;failed¶1.5;1¶2.5;1¶2,5;1", {}, "row 4 has '2,5'"),
        ('gap,note¶1,"a¶2,b¶3,5" pipe¶4,c', {}, "row 2 has a quote"),
        ("gap,failed¶1,1¶2,1¶¶time,count,entry¶3,1,1", {}, "row 2 holds numbers above"),
        ("start,end,cens¶2024-01-01,2024-03-01,1¶2024-01-05,2024-04-01,0", {}, "may be lives"),
        ("FT¶5¶3", {}, "row 3 .*kind to 'gaps'"),
        ("time,event,entry¶5,1,6", {}, "row 2 .*'entry'"),
        ("time,status¶5,failed", {"failed": "F"}, "no cell of 'status' is 'F'"),
        ("unit,time,state¶1,4,a¶1,0,a¶1,4,b", {"kind": "inspections"}, "row 4"),
        ("date¶13/01/2024¶01/14/2024", {}, "row 3 .*day first"),
        ("date¶2024-02-30", {}, "row 2"),
        ("date¶2024-01-05¶March 2024", {}, "row 3"),
        ("date¶2024-01-05¶5 March 12:00", {}, "row 3"),
        ("date¶24-01-05¶24-01-09¶24-01-17", {}, "four digits"),
        ("date¶2023-12-31", JANUARY, "row 2 .*set start"),
        ("date¶2024-01-02", {"end": "2024-01-01"}, "row 2 .*set end"),
        ("start,end¶2024-01-01,2024-01-01", {}, "row 2 .*takes time"),
        ("age¶1", {"end": 5}, "end does not apply"),
        ("gap¶1", {"sheet": "a"}, "not a workbook"),
        ("gap¶1", {"dayfrist": True}, "did you mean 'dayfirst'"),
        ("gap¶1", {"columns": {"gap": "gapp"}}, "did you mean 'gap'"),
        ("", {}, "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "not text"),
        (b"PK\x03\x04 cut off", {}, "not a readable workbook"),
        ("gap" + ",x" * 2000 + "¶1", {}, "2,001 columns"),
    ],
)
def test_a_wrong_file_is_refused_at_its_row(saved, text, options, message):
    with pytest.raises(br.InputError, match=message):
        br.read(saved(text), **options)


@pytest.mark.parametrize(
    ("text", "message", "record"),
    [
        ("date¶2024-01-03 06:00¶2024-01-01 06:00", "set start", days([2, 4])),
        (
            "date¶2024-01-02¶2024-01-01",
            "set start",
            br.FailureCounts([1, 2], [1, 1], time_unit="d"),
        ),
        ("time,failed¶1,1¶2,1¶3,1¶4,1¶5,0", "one system", br.Lifetimes(range(1, 6), [1] * 4 + [0])),
        ("age,Zustand¶5,defekt¶3,intakt¶7,defekt", "failed=Zustand", br.Lifetimes([5, 3, 7])),
        ("time,failed,seit¶5,1,0¶3,0,2.5", "entry=seit", br.Lifetimes([5, 3], [1, 0])),
        ("gap (1000 h)¶2", "as they stand", br.FailureTimes([2])),
    ],
)
def test_an_assumption_that_changes_the_answer_is_a_warning(saved, text, message, record):
    with pytest.warns(br.ResultWarning, match=message):
        assert br.read(saved(text)) == record


def test_the_description_states_kind_columns_count_span_and_unit(saved):
    said = read_groups(saved("Log¶FN,IF (h),\x1b[31mWho¶1,3,a¶2,30,b"))[None][1]
    assert str(said).splitlines() == [
        f"Read {said.source} as gaps: FailureTimes(2 failures in 33 hours)",
        "2 rows, span 33 hours; columns: IF (h) as gap, FN as number; ignored: ?[31mWho",
        "Note: lines skipped above the table: 1.",
    ]


def test_a_code_page_is_stated_or_noted(saved):
    path = saved("time,state\n0,работа\n1,отказ".encode("cp1251"))
    assert list(br.read(path, "log", encoding="cp1251").states) == ["работа", "отказ"]
    assert "set encoding" in read_groups(path, "log")[None][1].notes[0]


def test_a_sheet_is_chosen_by_name_or_number_and_formulas_are_not_run(tmp_path):
    book = openpyxl.Workbook()
    for name, cell in {"A": 1.234, "B": timedelta(hours=30), "C": "=1+1"}.items():
        book.create_sheet(name).append(["gap", "failed"])
        book[name].append([cell, True])
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(br.InputError, match="set sheet to one of 'A', 'B', 'C'"):
        br.read(path)
    assert br.read(path, sheet="a", decimal=",") == br.FailureTimes([1.234])
    assert br.read(path, sheet=3) == br.FailureTimes([30], time_unit="h")
    with pytest.raises(br.InputError, match="row 2 has nothing"):
        br.read(path, sheet="C")


def test_a_data_frame_keeps_its_types_and_its_index():
    assert br.read(pd.Series(pd.to_timedelta(["90min"]), name="gap")).end == 1.5
    counts = pd.DataFrame({"time": [1, 2], "count": [4, 1]}).set_index("time")
    assert br.read(counts) == br.FailureCounts([1, 2], [4, 1])
    stamps = pd.to_datetime(["2024-01-02 06:00"]).tz_localize("Asia/Tokyo")
    assert br.read(pd.DataFrame({"created": stamps}), **JANUARY) == days([1.25])


def test_a_file_past_the_limits_is_refused_before_it_is_parsed(saved, monkeypatch):
    monkeypatch.setattr(sources, "MOST_BYTES", 5000)
    monkeypatch.setattr(sources, "MOST_ROWS", 100)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 6000)
    for text, message in [
        ("1¶" * 3000, "500 MB"),
        ("1¶" * 300, "rows"),
        (packed.getvalue(), "unpacks"),
    ]:
        with pytest.raises(br.InputError, match=message):
            br.read(saved(text))
