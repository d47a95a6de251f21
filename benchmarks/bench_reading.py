"""A clean CSV of a million rows, against pandas alone."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesram as br
from benchmarks.measure import Result, seconds


def run():
    gaps = np.random.default_rng(0).exponential(100, 1_000_000).round(4)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "gaps.csv"
        pd.DataFrame({"gap": gaps, "failed": 1}).to_csv(path, index=False)
        ours, baseline = seconds(lambda: br.read(path)), seconds(lambda: pd.read_csv(path))
    yield Result("read a million rows", ours, baseline, "pandas.read_csv")
