"""The long form: python -m tests.calibration [RUNS [CASE ...]]"""

import sys

import numpy as np

from tests.calibration.cases import CASES
from tests.calibration.ranks import p_value, places

runs = int(sys.argv[1]) if sys.argv[1:] else 300
print("| Case | Method | Runs | In the central 90% | p |\n|---|---|--:|--:|--:|")
for name in sys.argv[2:] or CASES:
    case = CASES[name]
    u = places(name, case, runs)
    held = np.mean(np.abs(u - 0.5) < 0.45)
    print(f"| {name} | {case.method} | {len(u)} | {held:.1%} | {p_value(u):.2g} |", flush=True)
