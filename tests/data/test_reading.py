from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesram as br

LAYOUTS = {
    "gap,failed\n3.5,1\n30,1\n7,0": br.FailureTimes([3.5, 33.5], 40.5),
    "FN,IF,FT\n1,3,3\n2,30,33": br.FailureTimes([3, 33]),
    "T,CFC\n1.5,4\n3,5": br.FailureCounts([1.5, 3], [4, 1]),
    "time,quantity,category\n1.5,2,F\n3,5,S": br.Lifetimes([1.5, 3], [1, 0], counts=[2, 5]),
    "lower,upper\n0,1.5\n3,": br.Lifetimes.from_intervals([0, 3], [1.5, np.inf]),
    "failures,demands\n1,250": br.Trials(1, 250),
    "from,to,count,time\n1,2,3,4.5": br.Transitions({(1, 2): (3, 4.5)}),
    "id,created\n1,15/01/2024\n2,05/01/2024": br.FailureTimes([10], time_unit="days"),
    "start,end\n2024-01-01 00:00,2024-01-01 02:00\n2024-01-01 01:00,2024-01-01 03:00": (
        br.StateLog([0, 3], ["down", "up"], end=3, time_unit="h")
    ),
}
SAVINGS = {
    "clean": str.encode,
    "utf16 tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "decimal comma": lambda text: text.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "title": lambda text: f"Test log\n\n{text.upper()}\n\n".replace("\n", "\r\n").encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("text", LAYOUTS)
def test_every_layout_reads_alike_however_it_is_saved(tmp_path, text, saving):
    (path := tmp_path / "a.csv").write_bytes(SAVINGS[saving](text))
    assert br.read(path) == LAYOUTS[text]


def test_a_workbook_is_read(tmp_path):
    import pandas as pd

    pd.DataFrame({"gap": [1.234, 2]}).to_excel(tmp_path / "a.xlsx", index=False)
    assert br.read(tmp_path / "a.xlsx") == br.FailureTimes.from_gaps([1.234, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2", "set kind"),
        ("date\n01/02/2024\n03/02/2024", "dayfirst"),
        ("time,status\n1,1\n2,0", "set failed"),
        ("gap;failed\n1,234;1", "set decimal"),
        ("IF,FT\n3,3\n30,34", "row 3 .*contradicts"),
        ("gap,failed\n\n-1,1", "row 3"),
        ("gap,failed\n1,5,1", "beyond the header"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_remedy(tmp_path, text, message):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(br.InputError, match=message):
        br.read(path)


def test_public_files_need_no_option(public_data):
    for path in public_data.glob("*/*.csv"):
        if path.parent.name != "fault-trees":
            br.read(path)
    assert br.read(public_data / "failure-times/musa-sys1.csv").end == 91208


@given(st.sampled_from([text.split("\n")[0] for text in LAYOUTS]), st.text('019,;.-/e" \n\r\tF'))
def test_any_text_gives_a_record_or_our_error(tmp_path_factory, header, body):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text(f"{header}\n{body}")
    with suppress(br.InputError):
        assert br.read(path) == br.read(path)
