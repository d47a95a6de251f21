"""A second run of the demo, and the help text, each in a new process against importing PyMC."""

import subprocess
import sys
from functools import partial

from benchmarks.measure import Result, seconds


def process(*arguments):
    return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)


def run():
    importing = seconds(process("-c", "import pymc"), repeat=5)
    demo = seconds(process("-m", "bayesram", "demo"), repeat=5)
    yield Result("bayesram demo", demo, 2 * importing, "importing PyMC twice")
    helping = seconds(process("-m", "bayesram", "--help"), repeat=5)
    yield Result("bayesram --help", helping, importing, "importing PyMC")
