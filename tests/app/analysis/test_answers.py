"""Everyday questions get their own answers, the same in every output. All data are made up."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesram as br
from bayesram.app.analysis.findings import optional
from bayesram.errors import MissingMeasure, kept_warnings
from tests.app.command_line import answer, command

HEAD = 'version = 1\ntime_unit = "hours"\n'
SYSTEMS = {
    "close": """diagram = "series(pump, valve)"
times = [10]
blocks.pump = { model = "exponential", data = { kind = "counts", ends = [1000], counts = [0] } }
blocks.valve = { law = "exponential", rate = 0.00022 }""",
    "available": """diagram = "series(app, storage)"
times = [720]
require = ["availability >= 0.99"]
blocks.app = { law = "exponential", mean = 400, repair = 0.05 }
blocks.storage = { law = "exponential", mean = 20000, repair = 60 }""",
    "fielded": """diagram = "series(server, program)"
times = [8]
show = ["mttf"]
blocks.server = { law = "exponential", mean = 10000 }
blocks.program = { model = "srgm", family = "goel-okumoto", data = { dataset = "musa-sys1" } }""",
    "pair": """diagram = "parallel(a, b)"
times = [720]
show = ["mttf"]
blocks.a = { law = "exponential", rate = 0.001, repair = 10 }
blocks.b = { same_as = "a" }""",
    "crewed": """diagram = "series(standby(a, b), c)"
crews = 1
times = [8760]
blocks.a = { law = "exponential", rate = 0.001, repair = 10 }
blocks.b = { same_as = "a" }
blocks.c = { law = "exponential", rate = 0.0005, repair = 30 }""",
    "safety": """diagram = "parallel(a, b)"
times = [8760]
blocks.a = { law = "exponential", rate = 2.5e-6, proof_test = 8760 }
blocks.b = { same_as = "a" }""",
}


@pytest.fixture
def file(tmp_path):
    def write(name, text=None):
        path = tmp_path / (name if text else f"{name}.toml")
        path.write_text(text or HEAD + SYSTEMS[name])
        return path

    return write


@pytest.mark.parametrize("name", ["close", "available", "pair"])
def test_python_the_terminal_json_and_the_page_agree(file, tmp_path, name):
    analysis = br.analyse(path := file(name))
    assert answer("run", path) == analysis.to_dict()
    assert command("run", path).stdout.strip() == str(analysis)
    command("run", path, "--report", page := tmp_path / "page.html")
    words = html.unescape(page.read_text())
    assert re.search(rf"weakest blocks? (is|are) {analysis.weakest}\b", words)
    assert words == html.unescape(br.report(analysis, tmp_path / "own.html").read_text())
    assert analysis.weakest in analysis._repr_html_()


@pytest.mark.slow
def test_the_demo_and_fit_give_one_forecast(tmp_path):
    from tests.app.command_line import document

    shown = document("demo", "--save", tmp_path)["results"][0]
    assert shown["measures"] == answer("fit", tmp_path / "musa-sys1.csv")["measures"]


def test_a_close_ranking_is_called_close(file):
    analysis = br.analyse(file("close"))
    assert analysis.weakest == "pump"
    assert "The ranking is close" in analysis.answer


def test_advice_follows_the_requirement(file):
    analysis = br.analyse(file("available"))
    assert analysis.weakest == "storage"
    assert "causes 96% of the downtime" in analysis.answer  # 0.003 of 0.003125


def test_debugging_that_is_not_stated_is_given_both_ways(file):
    both, released = (br.analyse(file("fielded"), released=flag) for flag in (False, True))
    other = both.tables["released"].set_index("measure").loc["mttf", "median"]
    assert (
        other == released.measures["mttf"]["median"].item() < both.measures["mttf"]["median"].item()
    )
    assert "as it is now" in both.answer


def test_repairs_that_are_left_out_are_given_too(file):
    analysis = br.analyse(file("pair"))
    assert analysis.measures["mttf"]["median"].item() == pytest.approx(1500)
    assert "51,500 hours" in analysis.answer
    assert len(analysis.warnings) == 1


def test_a_crewed_system_shows_its_downtime_and_its_cause(file, tmp_path):
    page = br.report(br.analyse(file("crewed")), tmp_path / "page.html").read_text()
    assert re.search(r"The downtime to expect in 8,760 hours is 1\d\d hours \(90% interval", page)
    assert "The block c causes the most downtime" in page


def test_proof_tests_lead_with_the_integrity_level(file):
    analysis = br.analyse(file("safety"))
    assert analysis.answer.startswith("PFDavg over 8,760 hours is 0.000157. That is SIL 3.")


def test_a_service_target_is_judged_on_what_will_happen():
    service = br.Chain({(1, 2): 1.2 / 720, (2, 1): 60 / 18}, up=[1], time_unit="h")
    texts = [
        f"{name} <= 43 min at 30 days with probability 0.9"
        for name in ("downtime", "expected_downtime")
    ]
    law, mean = br.analyse(service, require=texts).requirements
    assert (law["met"], mean["met"]) == (False, True)
    assert law["probability"] == pytest.approx(1 - 0.177454, abs=1e-6)


def test_a_verdict_on_no_failures_says_that_it_rests_on_the_prior():
    (verdict,) = br.analyse(
        br.Trials(0, 13), require="reliability >= 0.9 with probability 0.9"
    ).requirements
    assert verdict["probability"] == pytest.approx(stats.beta(0.5, 13.5).cdf(0.1), abs=0.02)
    assert verdict["classical_confidence"] == pytest.approx(1 - 0.9**13)
    assert (verdict["classical_needed"], verdict["rests_on_prior"]) == (22, True)


def test_groups_are_set_side_by_side_and_pooled(file):
    rows = "".join(f"{plant},1000,{n}\n" for plant, n in zip("NSEW", [2, 30, 5, 9], strict=True))
    path = file("pumps.csv", f"Plant,Operating hours,Failures\n{rows}")
    found = answer("fit", path, "--by", "Plant", "--at", 100, "--draws", 200)
    table = pd.DataFrame(found["tables"]["groups"]).query("measure == 'failure_count'")
    assert list(table["group"]) == list("NSEW")
    assert np.all(
        abs(table["mean"] - np.array([0.25, 3.05, 0.55, 0.95])) < 4 * table["mcse"] + 1e-3
    )
    assert [row["view"] for row in found["tables"]["pooling"]] == [
        "pooled",
        "separate",
        "all alike",
    ]


def test_the_first_lines_say_how_the_table_was_understood(file):
    path = file("lives.csv", "Hours,Status,Freq,Notes\n300,F,3,worn\n900,S,47,\n")
    lines = command("fit", path, "--model", "weibull").stdout.splitlines()
    assert lines[1] == "50 units: 3 failed, 47 still running at 900 hours. Not used: Notes."


def test_an_accelerated_test_is_answered_at_its_conditions(file, tmp_path):
    path = file("test.csv", "hours,failed,volts\n90,1,10\n140,0,10\n20,1,20\n31,1,20\n")
    line = ("fit", path, "--effect", "volts=power", "--model", "weibull", "--draws", 200)
    assert "--condition 'volts=10.0'" in command(*line, status=2).stderr
    found = answer(*line, "--condition", "volts=8", "--report", tmp_path / "a.html")
    fit = br.fit(
        br.models.lifetime(br.read(path, covariates="volts"), effects={"volts": "power"}),
        200,
        seed=0,
    )
    life = br.b_life(fit, conditions={"volts": 8}).median().item()
    assert found["measures"]["b10_life"][0]["median"] == pytest.approx(life)
    assert "Each level of stress" in (tmp_path / "a.html").read_text()


def test_a_fleet_leads_with_its_total():
    fleet = [br.FailureTimes([30, 80], 100), br.FailureTimes([10], 60), br.FailureTimes([], 40)]
    found = br.analyse(fleet, 50, models="exponential").measures
    one, all_three = (found[name]["mean"].item() for name in ("failure_count", "fleet_failures"))
    assert all_three == pytest.approx(3 * one, rel=1e-3)


def test_only_a_missing_measure_is_passed_over_in_silence():
    def fails(error):
        raise error

    with kept_warnings() as said:
        assert optional("it", fails, MissingMeasure("none")) is None
        assert not said
        optional("it", fails, br.InputError("too large"))
    assert said == ["the it is left out: too large"]
    with pytest.raises(ZeroDivisionError):
        optional("it", fails, ZeroDivisionError())


def test_a_fleet_of_released_software_fails_at_its_present_rate():
    fit = br.fit(br.models.srgm(br.datasets.load("musa-sys1"), "goel-okumoto"), 50, seed=1)
    found = br.analyse(fit, 20_000, released=True, fleet=30).measures["fleet_failures"]
    assert found["mean"].item() == pytest.approx(30 * 20_000 * br.hazard(fit, 0).mean().item())


def test_costs_that_are_given_overrule_a_files_even_if_they_are_the_usual_ones(tmp_path):
    path = tmp_path / "pump.toml"
    pump = 'blocks.pump = { law = "weibull", shape = 2.5, scale = 1000 }'
    path.write_text(f'{HEAD}costs = [1, 50]\nshow = ["replacement_age"]\n{pump}')
    found = br.analyse(path, costs=(1, 5)).tables["replacement_age"]
    assert found["age"].item() == pytest.approx(493.05, abs=0.01)


@pytest.mark.parametrize(("crews", "words"), [(1, "with one crew,"), (11, "with 11 crews,")])
def test_the_note_says_how_many_crews_there_are(crews, words):
    pump = br.repairable(br.Law("exponential", mean=100), 5)
    pair = br.rbd.System(br.rbd.parallel("a", "b"), {"a": pump, "b": pump}, crews=crews)
    assert words in " ".join(br.analyse(pair, 10).notes)


def test_a_sil_that_is_likely_but_not_sure_is_named():
    valve = br.fit(br.models.exponential(br.FailureCounts([1.6e6], [2])), seed=1)
    found = re.search(
        r"That is SIL 1, and SIL 2 or better has probability ([\d.]+)\.",
        br.analyse(br.proof_tested(valve, 8760), 8760).answer,
    )
    limit = optimize.brentq(lambda x: 1 + np.expm1(-x) / x - 0.01, 1e-3, 1) / 8760
    chance = stats.gamma.cdf(limit, 2.5, scale=1 / 1.6e6)
    assert float(found[1]) == pytest.approx(chance, abs=4.5 * np.sqrt(0.25 / 4000))


def test_a_tree_with_periodic_tests_leads_with_its_average(tmp_path):
    numbers = "".join(f'<float value="{x}"/>' for x in (1e-5, 730, 729))
    (tree := tmp_path / "tree.xml").write_text(
        '<opsa-mef><define-gate name="top"><or><event name="valve"/></or></define-gate>'
        f'<define-basic-event name="valve"><periodic-test>{numbers}<system-mission-time/>'
        "</periodic-test></define-basic-event></opsa-mef>"
    )
    analysis, spans = br.analyse(tree), np.array([729, *[730] * 11, 1])
    mean = (spans + np.expm1(-1e-5 * spans) / 1e-5).sum() / 8760
    assert analysis.measures["pfd"]["mean"].item() == pytest.approx(mean)
    assert re.match("PFDavg .* top event at 8,760 hours", analysis.answer)


def test_the_gain_from_the_weakest_block_follows_the_chance_that_it_changes():
    blocks = {"a": br.Law("exponential", mean=100), "b": br.Law("exponential", mean=900)}
    analysis = br.analyse(br.rbd.System(br.rbd.series("a", "b"), blocks), 10, fleet=5)
    assert re.search(r"is 0.895. The weakest block is a: .* would be 0.989", analysis.answer)
