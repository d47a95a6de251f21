"""Any text gives a record or our own error, and what is written is what is read."""

from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesram as br
from bayesram.data.reading import cells, dates, read_groups

HEADERS = [
    *("gap,failed", "FN,IF,FT", "T,FC,CFC", "time,event,entry", "time,quantity,category", "time"),
    *("lower,upper,count", "unit,time,state", "from,to,count,time", "failures,demands", "id,date"),
    *(
        "date,count",
        "date,time",
        "unit,date,state",
        "start,end",
        "start,duration (h)",
        "unit,gap",
        "",
    ),
]
CELLS = st.one_of(
    st.sampled_from(
        ["0", "1", "1", "2", "3", "", "1.5", "1,5", "1.234", "1e308", "inf", "-1", "F", "S"]
    ),
    st.sampled_from(["2024-01-05", "2024-02-05 10:00", "01/02/2024", "2024-01-07T10:00Z", "10:00"]),
    st.sampled_from(["up", "down", "2 h", "3 km", "1:02:03", '"', "9" * 25, "45000", "٣", "True"]),
    st.text(max_size=4),
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "kind": st.sampled_from(
            ["times", "gaps", "counts", "lifetimes", "log", "dates", "outages"]
        ),
        "end": st.sampled_from([0, 9, "2024-03-01"]),
        "start": st.sampled_from([1, "2024-01-01"]),
    },
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "any.csv"


def record_or_error(path, content, **options):
    path.write_bytes(content)
    with suppress(br.InputError):
        record, said = read_groups(path, **options)[None]
        assert repr(record) in str(said)


@given(st.binary(max_size=40) | st.text('0123,;.-/:e" \n\r\tFgap', max_size=40).map(str.encode))
def test_any_bytes_give_a_record_or_our_error(path, content):
    record_or_error(path, content)


@pytest.mark.parametrize("header", HEADERS)
@settings(max_examples=15)
@given(data=st.data(), mark=st.sampled_from(",;\t "), options=st.just({}) | OPTIONS)
def test_any_cells_give_a_record_or_our_error(path, header, data, mark, options):
    width = header.count(",") + 1
    rows = data.draw(st.lists(st.lists(CELLS, min_size=width, max_size=width), max_size=3))
    text = "\n".join(mark.join(row) for row in [header.split(","), *rows])
    record_or_error(path, text.encode(), **options)


@given(
    st.lists(st.integers(0, 10**12), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_a_number_is_read_rightly_or_refused_whatever_its_marks(wholes, places, marks):
    values = [whole / 10**places for whole in wholes]
    column = pd.Series([f"{v:,.{places}f}".translate(str.maketrans(",.", marks)) for v in values])
    assert cells.numbers(column, marks[1]).tolist() == values
    with suppress(br.InputError):
        assert cells.numbers(column, cells.decimal_mark([column])).tolist() == values


@settings(max_examples=50)
@given(
    st.lists(st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=3),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%m-%d-%y", "%Y.%m.%d", "%d %b %Y", "%B %d, %Y"]),
    st.sampled_from(["%H:%M:%S", "%I:%M:%S %p"]),
)
def test_a_date_is_read_rightly_or_refused_whatever_its_spelling(moments, day, clock):
    column = pd.Series([moment.strftime(f"{day} {clock}") for moment in moments])
    truth = np.array(moments, "datetime64[s]").astype(float)
    assert dates.stamps(column, day[1] == "d", None).wall.tolist() == truth.tolist()
    with suppress(br.InputError):
        order = dates.day_first([column], None, [])
        assert dates.stamps(column, order, None).wall.tolist() == truth.tolist()
