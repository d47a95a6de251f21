"""Other people's layouts are read as they mean them, or asked about. All numbers are made up."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesram as br
from bayesram.data.failures import Fleet
from bayesram.data.reading import read_groups

INF = np.inf


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "data.csv").write_text(text.replace("¶", "\n"))
        return path

    return save


def lives(times, failed, counts=None, unit=None, **more):
    return br.Lifetimes(times, failed, counts=counts, time_unit=unit, **more)


def counts(ends, found, unit=None):
    return br.FailureCounts(ends, found, time_unit=unit)


def assets(hours, found, unit="h"):
    return Fleet(tuple(counts([h], [n], unit) for h, n in zip(hours, found, strict=True)))


GROUPS = "¶300,F,1¶700,F,3¶900,S,46"
GROUPED = lives([300, 700, 900], [1, 1, 0], [1, 3, 46], "h")
RUNS = lives([410, 2900, 880], [1, 0, 1])
TABLE = lives([50, 90, 90, 200], [1, 1, 0, 0], [2, 1, 4, 23])
BOUNDED = br.Lifetimes.from_intervals([0, 10, 20], [10, 20, INF], [2, 3, 15])
WEEKS = counts([80, 140, 160], [7, 9, 2], "h")
TRUCKS = "¶A,200,1¶A,650,1¶A,900,0¶B,340,1¶B,900,0¶C,900,0"
REPAIRED = Fleet(
    tuple(br.FailureTimes(times, 900, time_unit="h") for times in ([200, 650], [340], []))
)
PUMPS = "¶A,0,up¶A,5,down¶A,9,up¶B,9,up¶B,12,down"
TWO_PUMPS = br.StateLog([0, 5, 9, 9, 12], ["up", "down", "up", "up", "down"], list("AAABB"))
WARRANTY = lives([30, 59, 10], [1, 0, 1], unit="days")
RIGHT = [
    *((f"Hours,Status,{name}{GROUPS}", {}, GROUPED) for name in ("Freq", "weights", "units")),
    *((f"Hours,Status,{name}{GROUPS}", {}, GROUPED) for name in ("No. of units", "# Items")),
    (f"HoursAtFailure,Censoring status,Group size{GROUPS}", {}, GROUPED),
    (
        "Number in State,State F or S,State End Time (hr),Subset ID¶1,F,300,a¶3,F,700,a¶46,S,900,b",
        {},
        GROUPED,
    ),
    ("Year,Run length,Failed¶2011,410,1¶2014,2900,0¶2014,880,1", {}, RUNS),
    ("Operator age,Duration,Event¶41,410,1¶29,2900,0¶57,880,1", {}, RUNS),
    ("Model year,Time to failure,Censored¶2011,410,0¶2014,2900,1¶2014,880,0", {}, RUNS),
    ("T,E¶410,1¶2900,0¶880,1", {}, RUNS),
    ("duration,event_observed¶410,True¶2900,False¶880,True", {}, RUNS),
    ("futime,fustat¶410,1¶2900,0¶880,1", {"failed": 1}, RUNS),
    ("failures,right_censored¶410,2900¶880,", {}, lives([410, 880, 2900], [1, 1, 0])),
    *(
        (f"{header}¶50,2,0¶90,1,4¶200,0,23", {}, TABLE)
        for header in (
            "time,failures,suspensions",
            "Age,No. failed,No. censored",
            "t,failed,censored",
        )
    ),
    ("time,n.risk,n.event,n.censor¶50,30,2,0¶90,28,1,4¶200,23,0,23", {}, TABLE),
    ("time,at risk,failures¶50,30,2¶90,28,1¶200,23,0", {"kind": "lifetimes"}, TABLE),
    (
        "time,failures,survivors¶5,2,8¶9,1,7¶12,3,4",
        {},
        lives([5, 9, 12, 12], [1, 1, 1, 0], [2, 1, 3, 4]),
    ),
    ("From,To,Failures,Withdrawn¶0,10,2,0¶10,20,3,15", {}, BOUNDED),
    ("Start,End,Frequency¶*,10,2¶10,20,3¶20,*,15", {}, BOUNDED),
    ("time1,time2,weights¶NA,10,2¶10,20,3¶20,NA,15", {}, BOUNDED),
    ("xl,xr,n¶0,10,2¶10,20,3¶20,inf,15", {}, BOUNDED),
    (
        "Number in State,Last Inspected,State F or S,State End Time¶2,0,F,10¶3,10,F,20¶15,10,S,20",
        {},
        BOUNDED,
    ),
    ("x,c,n¶50,0,2¶90,0,1¶90,1,4¶200,1,23", {}, TABLE),
    ("x,c¶410,0¶2900,1¶880,0", {}, RUNS),
    *(
        (text, {}, br.Lifetimes.from_intervals([2, 7, 9], [5, 7, INF], entry=[2, 0, 1]))
        for text in (
            "x,c,tl¶5,-1,2¶7,0,0¶9,1,1",
            "lower,upper,entry¶,5,2¶7,7,0¶9,,1",
            "time,status,Age at entry¶5,L,2¶7,F,0¶9,S,1",
        )
    ),
    ("Week,Test hours,Failures¶1,80,7¶2,60,9¶3,0,0¶4,20,2", {}, WEEKS),
    ("Date,Operating hours,Bugs found¶2024-03-18,20,2¶2024-03-11,60,9¶2024-03-04,80,7", {}, WEEKS),
    ("Sprint,Effort (h),New defects¶S1,80,7¶S2,60,9¶S3,20,2", {}, WEEKS),
    ("Week,Cumulative test hours,Failures¶1,80,7¶2,140,9¶3,160,2", {}, WEEKS),
    ("Test hours to date,Cumulative no. of failures¶80,7¶140,16¶160,18", {}, WEEKS),
    (
        "Month,Units in service,Failures¶1,100,3¶2,250,1",
        {},
        counts([100, 350], [3, 1], "unit-months"),
    ),
    ("Week,No. of units,Returns¶1,10,3¶2,30,1", {"time_unit": "d"}, counts([70, 280], [3, 1], "d")),
    (
        "Asset,Operating hours,Failures¶K1,400,1¶K2,600,0¶K3,900,2",
        {},
        assets([400, 600, 900], [1, 0, 2]),
    ),
    ("Pump_ID,Run hours,No. of failures¶7,900,3¶9,400,0", {}, assets([900, 400], [3, 0])),
    ("unit,failures,exposure¶1,5,9.5¶2,1,15", {}, assets([9.5, 15], [5, 1], None)),
    *(
        (f"{name},time,state{PUMPS}", {"kind": "log"}, TWO_PUMPS)
        for name in ("Pump_ID", "AssetTag", "Turbine")
    ),
    *((f"{name},Hours,Event{TRUCKS}", {}, REPAIRED) for name in ("Truck", "Engine no.", "system")),
    (
        "id,tstart,tstop,event¶A,0,200,1¶A,200,650,1¶A,650,900,0¶B,0,340,1¶B,340,900,0¶C,0,900,0",
        {"time_unit": "h"},
        REPAIRED,
    ),
    (
        "Serial,Start date,End date,Status¶a,2023-01-01,2023-01-31,F¶b,2023-02-01,2023-04-01,S¶"
        "c,2023-03-01,2023-03-11,F",
        {},
        WARRANTY,
    ),
    *(
        (
            f"{header}¶a,2023-01-01,2023-01-31¶b,2023-02-01,¶c,2023-03-01,2023-03-11",
            {"end": "2023-04-01"},
            WARRANTY,
        )
        for header in (
            "S/N,Ship date,Return date",
            "Tag,Installed,Failed",
            "id,InService,Failure date",
        )
    ),
    (
        "time,event,Failure mode¶5,1,seal¶7,1,¶8,1,shaft¶9,0,none",
        {},
        lives([5, 7, 8, 9], [1, 1, 1, 0], modes=["seal", None, "shaft", None]),
    ),
    (
        "km,mode¶5,seal¶8,shaft¶9,censored",
        {},
        lives([5, 8, 9], [1, 1, 0], unit="km", modes=["seal", "shaft", None]),
    ),
    ("Week,Failures¶1,9¶2,4¶Total,13", {}, counts([1, 2], [9, 4], "weeks")),
    ("Week,Test hours,Failures¶1,80,7¶2,60,9¶3,20,2¶Grand total:,160,18¶Average,53.3,6", {}, WEEKS),
    (f"Hours,Status,Freq{GROUPS}¶TOTAL,,50", {}, GROUPED),
    (
        "Our data:¶```markdown¶| Week | Failures |¶|:--|--:|¶| 1 | 9 |¶| 2 | 4 |¶"
        "| **Total** | **13** |¶```¶Thanks, 2 of us.",
        {},
        counts([1, 2], [9, 4], "weeks"),
    ),
    (
        "# Bugs¶¶Week | Failures¶--- | ---¶1 | 9¶2 | 4¶¶More to come.",
        {},
        counts([1, 2], [9, 4], "weeks"),
    ),
    (
        "Start,Duration (min)¶45292.25,30¶45293,60",
        {"start": 45292},
        br.StateLog([0, 6, 6.5, 24, 25], ["up", "down"] * 2 + ["up"], end=25, time_unit="h"),
    ),
]


@pytest.mark.parametrize(("text", "options", "record"), RIGHT)
def test_a_layout_is_read_as_its_owner_means_it(saved, text, options, record):
    assert br.read(saved(text), **options) == record


@pytest.mark.parametrize(("text", "options", "record"), RIGHT)
def test_its_separator_and_the_case_of_its_header_do_not_matter(saved, text, options, record):
    if "¶|" not in text and "# " not in text and text[:7] not in ("HoursAt", "AssetTa", "id,InSe"):
        header, rows = text.split("¶", 1)
        assert br.read(saved(f"{header.upper()}¶{rows}".replace(",", "\t")), **options) == record


@pytest.mark.parametrize(
    ("text", "message", "options", "record"),
    [
        (
            f"Hours,Status,Anzahl{GROUPS}",
            "count=Anzahl if so",
            {"columns": {"count": "Anzahl"}},
            GROUPED,
        ),
        (
            "Cumulative test hours,Failures¶80,1¶140,2¶160,3",
            "cumulative=Failures, or .*count=Failures",
            {"columns": {"cumulative": "Failures"}},
            counts([80, 140, 160], [1, 1, 1], "h"),
        ),
        (
            "Week,Test hours,Failures¶1,80,7¶2,140,9¶3,160,2",
            "exposure=Test hours, or .*time=Test hours",
            {"columns": {"time": "Test hours"}},
            WEEKS,
        ),
        (
            "Week,Stunden,Failures¶1,80,7¶2,60,9¶3,20,2",
            "exposure=Stunden",
            {"columns": {"exposure": "Stunden"}, "time_unit": "h"},
            WEEKS,
        ),
        (
            "age,duration,event¶41,410,1¶29,2900,0¶57,880,1",
            "time=age or time=duration",
            {"columns": {"time": "duration"}},
            RUNS,
        ),
        (f"LKW,Hours,Event{TRUCKS}", "unit=LKW", {"columns": {"unit": "LKW"}}, REPAIRED),
        (
            "Blower,Operating hours,Failures¶K1,400,1¶K2,600,0¶K3,900,2",
            "unit=Blower",
            {"columns": {"unit": "Blower"}},
            assets([400, 600, 900], [1, 0, 2]),
        ),
        (
            "time,at risk,failures¶1,30,2¶2,28,1",
            "'lifetimes' or 'counts'",
            {"kind": "counts"},
            counts([30, 58], [2, 1], "unit-periods"),
        ),
    ],
)
def test_two_readings_are_asked_about(saved, text, message, options, record):
    with pytest.raises(br.InputError, match=message):
        br.read(saved(text))
    assert br.read(saved(text), **options) == record


TRACKER = (
    "Key,Type,Resolution,Created¶A1,Bug,Fixed,2025-01-02 06:00¶A2,Story,Done,2025-01-03 06:00¶"
    "A3,Bug,Duplicate,2025-01-04 06:00¶A4,Bug,,2025-01-05 06:00"
)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Week,Failures¶1,9¶2,4¶Total,15", {}, "row 4 has '15' .* add up to 13"),
        ("Week,Test hours,Failures¶1,80,7¶2,0,9¶3,9,1", {}, "row 3 .* no exposure"),
        ("Installed,Failed¶2023-01-05,2023-02-01¶2023-03-01,2023-02-01", {}, "row 3 .* before"),
        ("Year,Failed¶2011,1¶2014,0", {}, "calendar years"),
        (TRACKER, {"where": {"Type": "Defect"}}, "Type has Bug, Story"),
        (TRACKER, {"where": {"Typ": "Bug"}}, "did you mean 'Type'"),
    ],
)
def test_a_table_that_cannot_be_right_names_its_fault(saved, text, options, message):
    with pytest.raises(br.InputError, match=message):
        br.read(saved(text), **options)


def test_a_tracker_says_what_it_counted_and_the_filter_that_it_names_works(saved):
    record, said = read_groups(saved(TRACKER), start="2025-01-01")[None]
    assert record.failures == 4
    assert "Bug (3) and Story (1): set where to 'Type=Bug'" in said.doubts[0]
    assert "set unless to 'Resolution=Duplicate'" in said.doubts[1]
    kept = br.read(
        saved(TRACKER), start="2025-01-01", where="Type=Bug", unless="Resolution=Duplicate"
    )
    assert kept == br.FailureTimes([1.25, 4.25], time_unit="days")


def test_groups_and_conditions(saved):
    path = saved("Plant,hours,failed,celsius¶N,5,1,80¶S,7,0,80¶n,9,0,120")
    with pytest.warns(br.ResultWarning, match="set covariates to 'celsius'"):
        assert br.read(path, by="Plant") == {
            "N": lives([5, 9], [1, 0], unit="h"),
            "S": lives([7], [0], unit="h"),
        }
    assert br.read(path, covariates=["celsius"]).covariates["celsius"].tolist() == [80, 80, 120]


def test_the_clock_and_the_last_date_are_said(saved):
    said = read_groups(saved("Week,Test hours,Failures,Who¶1,80,7,a b¶2,60,9,c d"))[None][1]
    assert said.understood == (
        "16 failures in 140 hours, counted in 2 periods; "
        "the clock is 'Test hours', not the calendar"
    )
    assert said.ignored == ["Who"]
    with pytest.warns(br.ResultWarning, match="in service on 2023-01-31"):
        record = br.read(saved("Shipped,Returned¶2023-01-01,2023-01-31¶2023-01-11,"))
    assert record == lives([30, 20], [1, 0], unit="days")


def _table(kind, rng, size):
    """A plain table, and the columns that would change what it means."""
    times = np.cumsum(rng.integers(5, 90, size))
    sizes = np.append(rng.integers(1, 9, size - 1), 40)
    units = np.sort(np.append(["K1", "K1", "K2"], rng.choice(["K1", "K2", "K3"], size - 3)))
    falling = np.append(9, rng.integers(0, 8, size - 1))
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(times * 7, unit="h")
    states = np.resize(["up", "down"], size)
    return {
        "lifetimes": (
            {"age": rng.permutation(times), "failed": np.resize([1, 0], size)},
            [sizes, units],
        ),
        "counts": (
            {"week": np.arange(size) + 1, "failures": falling},
            [rng.random(size) + 1, sizes],
        ),
        "gaps": ({"gap": np.diff(times, prepend=0)}, [sizes, units]),
        "times": ({"FT": times}, [sizes, units]),
        "log": ({"time": times, "state": states}, [units]),
        "inspections": ({"visit": times, "state": states}, [units]),
        "outages": ({"start": times, "end": times + 1}, [units]),
        "dates": ({"created": days}, [sizes, units]),
        "trials": ({"failures": falling, "demands": times + 9}, [sizes]),
    }[kind]


@pytest.mark.parametrize(
    "kind",
    ["lifetimes", "counts", "gaps", "times", "log", "inspections", "outages", "dates", "trials"],
)
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(4, 12), st.text("qzxjv", min_size=3, max_size=6))
def test_a_column_that_matters_is_never_dropped_in_silence(kind, seed, size, header):
    rng = np.random.default_rng(seed)
    columns, telling = _table(kind, rng, size)
    options = {"kind": kind} | ({"start": "2024-01-01"} if kind == "dates" else {})
    plain = br.read(pd.DataFrame(columns), **options)
    for column in telling:
        with (
            warnings.catch_warnings(),
            pytest.raises((br.InputError, br.ResultWarning), match=header),
        ):
            br.read(pd.DataFrame(columns | {header: column}), **options)
    notes = rng.choice(["seal was worn", "see the log book", "", "as before, again"], size)
    serials = rng.permutation(size) * 3 + 48210
    for name, column in (
        (header, notes),
        ("Notes", notes),
        (header, serials),
        ("Serial no.", serials),
    ):
        if name != "Serial no." or kind not in ("log", "inspections", "outages"):
            assert br.read(pd.DataFrame(columns | {name: column}), **options) == plain


@pytest.mark.filterwarnings("ignore::bayesram.ResultWarning")
@pytest.mark.parametrize(
    ("plain", "saved"),
    [
        (
            "Start date,End date,Status\n2023-01-01,2023-03-02,F\n2023-02-01,2023-05-12,S\n",
            "Start date,End date,Status\n44927,44987,F\n44958,45058,S\n",
        ),
        (
            "Unit,Ship date,Return date\na,2023-01-01,2023-03-02\nb,2023-02-01,\n",
            "Unit,Ship date,Return date\na,44927,44987\nb,44958,\n",
        ),
        (
            "Start,Duration (min)\n2023-01-01 08:00,5\n2023-01-09 10:30,20\n",
            "Start\tDuration (min)\n2023-01-01 08:00\t5\n2023-01-09 10:30\t20\n",
        ),
        (
            "Week,Bugs\n1,5\n2,3\n3,4\n",
            "Week,Bugs,Notes\n1,5,ok\n2,3,ok\n3,4,ok\nTotal,12,ok\n",
        ),
    ],
)
def test_day_numbers_tabs_and_a_remark_on_the_total_change_nothing(tmp_path, plain, saved):
    (tmp_path / "a.csv").write_text(plain)
    (tmp_path / "b.csv").write_text(saved)
    assert br.read(tmp_path / "b.csv") == br.read(tmp_path / "a.csv")
