"""A clean CSV of a million rows, against pandas alone. The aim is a ratio of 1/3 or more."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesram as br
from benchmarks.measure import Result, seconds


def run():
    rng, size = np.random.default_rng(0), 1_000_000
    gaps, rows = rng.exponential(100, size).round(4), np.arange(size)
    tables = {
        "gaps": {"gap": gaps, "failed": 1},
        "lifetimes": {"time": gaps + 1, "event": rng.integers(0, 2, size), "entry": 0.5},
        "counts": {"T": rows + 1, "FC": rng.poisson(3, size)},
        "dated bugs": {"id": rows, "created": pd.to_datetime(gaps.cumsum().round(), unit="s")},
        "inspections": {"unit": rows // 10, "time": rows % 10, "state": rng.integers(1, 3, size)},
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        for name, columns in tables.items():
            pd.DataFrame(columns).to_csv(path, index=False, float_format="%.4f")
            start, dates = ("1970-01-01", ["created"]) if "created" in columns else (None, None)
            ours = seconds(partial(br.read, path, start=start), repeat=5)
            baseline = seconds(partial(pd.read_csv, path, parse_dates=dates), repeat=5)
            yield Result(f"read a million rows of {name}", ours, baseline, "pandas.read_csv")
