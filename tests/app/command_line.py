"""Example files, and ways to call the command on them."""

import json

from scipy import stats
from typer.testing import CliRunner

from bayesram.app.cli.grammar import app

GAPS = "gap (hours),failed\n38,1\n23,1\n44,1\n28,1\n75,1\n15,1\n128,1\n95,1\n160,1\n94,0\n"
PUMP = """version = 1
time_unit = "hours"
[blocks.pump]
model = "exponential"
data = { kind = "counts", ends = [1000], counts = [3] }
priors.rate = "Gamma(1, 200)"
"""
PLANT = f"""diagram = "series(pump, parallel(a, b))"
times = [100]
{PUMP}repair = 5
[blocks.a]
chain = {{ moves = [["up", "down", 0.01], ["down", "up", 0.5]], up = ["up"] }}
[blocks.b]
same_as = "a"
"""
RATE = stats.gamma(4, scale=1 / 1200)  # the pump's posterior
ONE = ("--model", "exponential")


def enter(folder, monkeypatch):
    """Work in a folder that holds the examples."""
    monkeypatch.chdir(folder)
    for name, text in {"gaps.csv": GAPS, "pump.toml": PUMP, "plant.toml": PLANT}.items():
        (folder / name).write_text(text)
    return folder


def command(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def document(*arguments, status=0):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    result = command(*arguments, "--json", status=status)
    assert status == 2 or result.stderr == ""
    return json.loads(result.stdout, parse_constant=refuse)


def answer(*arguments, status=0):
    return document(*arguments, status=status)["results"][-1]


def assert_mean(row, expected):
    assert abs(row["mean"] - expected) <= 4 * row["mcse"] + 1e-9 * expected
