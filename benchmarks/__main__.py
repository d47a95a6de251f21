"""Run the benchmarks: all of them, or those named on the command line."""

import os
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.measure import Skipped

# Threads only slow down the peers' small matrices, which would flatter us.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

found = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
if stray := set(sys.argv[1:]) - set(found):
    sys.exit(f"unknown benchmark {stray.pop()!r}: use one of {', '.join(found)}")
for name in sys.argv[1:] or found:
    print(f"== {name}", flush=True)
    try:
        for result in import_module(f"benchmarks.bench_{name}").run():
            print(result, flush=True)
    except Skipped as reason:
        print(f"skipped: {reason}")
