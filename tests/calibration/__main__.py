"""The sweeps of docs/accuracy.md: python -m tests.calibration ranks|coverage [RUNS [CASE ...]]"""

import sys

from tests.calibration.cases import CASES
from tests.calibration.coverage import TRUTHS, coverage
from tests.calibration.ranks import places, row

runs = int(sys.argv[2]) if sys.argv[2:] else 200
if sys.argv[1:2] == ["coverage"]:
    print("| Truth | Failures | The 90% interval holds |\n|---|--:|---|")
    for name in sys.argv[3:] or TRUTHS:
        held = ", ".join(f"{key} {share:.0%}" for key, share in coverage(name, runs).items())
        print(f"| {name} | {TRUTHS[name].failures} | {held} |", flush=True)
else:
    print("| Case | Method | In the central 90% | p |\n|---|---|--:|--:|")
    for name in sys.argv[3:] or CASES:
        print(row(name, CASES[name], places(name, CASES[name], runs)), flush=True)
