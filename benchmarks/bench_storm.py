"""Large chains, mild and stiff, beside the model checker Storm: from the parts to the answer.

Each job is a new process, timed after its imports. Ours has its kernels on disk already.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.measure import Result, Skipped

HORIZON, CREWS, PATIENCE = 720, 2, 100


def parts(size, restart):
    return {f"s{i}": (1e-4 * i, restart if i % 2 else 0.01) for i in range(1, size + 1)}


def ours(size, restart, t):
    import bayesram as br

    components, unavailability = br.chains.components, br.unavailability
    return lambda: unavailability(components(parts(size, restart), k=size - 2, crews=CREWS), t)


def storm(size, restart, t):
    import stormpy

    rates = parts(size, restart)
    names, lines = list(rates), ["ctmc", "module plant"]
    lines += [f"{name} : [0..1] init 0;" for name in names]
    for i, (name, (failure, repair)) in enumerate(rates.items()):
        ahead = " + ".join(["0", *names[:i]])
        lines.append(f"<> {name}=0 -> {failure:.12f} : ({name}'=1);")
        lines.append(f"<> {name}=1 & {ahead} < {CREWS} -> {repair:.12f} : ({name}'=0);")
    lines += ["endmodule", f'label "down" = {" + ".join(names)} > 2;']
    question = f'P=? [F[{t},{t}] "down"]' if t else 'S=? ["down"]'

    def solve():
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "plant.sm")).write_text("\n".join(lines))
            program = stormpy.parse_prism_program(str(path))
        formulas = stormpy.parse_properties(question, program)
        model = stormpy.build_model(program)
        found = stormpy.model_checking(model, formulas[0]).get_finite_value_vector()
        return np.array(found[model.initial_states[0]])

    return solve


def peak_megabytes():
    """From Linux, since getrusage would report the peak of the process that started this one."""
    status = Path("/proc/self/status")
    found = status.exists() and re.search(r"VmHWM:\s*(\d+)", status.read_text())
    return int(found[1]) * 1024 / 1e6 if found else np.nan


def work(tool, *case):
    solve = globals()[tool](*case)
    start = time.perf_counter()
    value = solve().item()
    peak = peak_megabytes()
    print(json.dumps([value, time.perf_counter() - start, peak]))


def apart(*job):
    """The value, the seconds and the peak MB, or None if it takes too long."""
    command = [sys.executable, "-c", f"from benchmarks.bench_storm import work; work(*{job})"]
    try:
        return json.loads(subprocess.check_output(command, timeout=PATIENCE).splitlines()[-1])
    except subprocess.TimeoutExpired:
        return None


def run():
    if not find_spec("stormpy"):
        raise Skipped("install stormpy to compare with it")
    for kind, restart, t in (
        ("mild", 0.1, HORIZON),
        ("stiff", 3600, HORIZON),
        ("long run", 0.1, None),
    ):
        apart("ours", 12, restart, t)
        theirs = True
        for size in (12, 16, 20):
            name, mine = f"{kind}, {2**size:,} states", apart("ours", size, restart, t)
            theirs = theirs and apart("storm", size, restart, t)
            if mine and theirs:
                np.testing.assert_allclose(mine[0], theirs[0], rtol=1e-3)
            against = "Storm" if theirs else "Storm, which takes longer than that"
            yield Result(
                name, mine[1] if mine else np.inf, theirs[1] if theirs else PATIENCE, against
            )
        yield Result(f"{name}, peak memory", mine[2] if mine else np.nan, 2000, "the budget", "MB")
