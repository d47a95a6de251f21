"""The groups of a table side by side, and whether they are alike, apart, or one population."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.special import softmax

from bayesram.app.analysis.examination import Origin, examine, gathering
from bayesram.app.analysis.findings import PROB, Findings, row_of
from bayesram.app.analysis.sources import RecordAnalyst
from bayesram.app.questions import Amount
from bayesram.app.systems.records import Reading, groups_from_file
from bayesram.app.wording import duration
from bayesram.data.groups import Groups
from bayesram.data.lifetimes import Lifetimes, Trials
from bayesram.errors import InputError, kept_warnings, warn
from bayesram.families import pooled, selection
from bayesram.families.problem import Problem
from bayesram.inference.assessment.evidence import evidence
from bayesram.inference.fitting import solve
from bayesram.phrases import plural
from bayesram.predictive.posterior import Posterior
from bayesram.progress import task

type Table = Mapping[Any, tuple[Any, Reading]]  # by group, which is None for a whole table

_VIEWS = {
    "pooled": "differ, as units of one population do",
    "separate": "have nothing in common",
    "all alike": "are all alike",
}


def read_table(path: Path, effects: Any, options: dict[str, Any]) -> Table:
    """A file, with the covariates that the effects need. By its modes, it stays in one piece."""
    from bayesram.data.reading.hints import hint  # the reader is slow to import

    options = {"covariates": list(effects or ()) or None, **options}
    by: Any = options.get("by") or []
    if len(by := [by] if isinstance(by, str) else by) == 1 and hint(str(by[0])).role == "mode":
        columns = {"mode": by[0], **(options.get("columns") or {})}
        record, reading = groups_from_file(path, **options | {"by": None, "columns": columns})[None]
        return {None: (record, reading | {"by": "mode"})}
    return groups_from_file(path, **options)


def examine_table(analyst: RecordAnalyst, groups: Table, seed: int) -> Findings:
    """The findings about what `read_table` gives."""
    if None not in groups:
        return _examine_groups(analyst, groups, seed)
    if groups[None][1].get("by") == "mode":
        laws = [name.removeprefix("competing").strip("-") for name in analyst.models or [""]]
        analyst = replace(analyst, models=[f"competing-{law or 'weibull'}" for law in laws])
    return analyst(groups[None], seed)


def _examine_groups(analyst: RecordAnalyst, groups: Table, seed: int) -> Findings:
    """Each group gets the answer that it would get alone, and a pooled one if it can."""
    first = next(iter(groups.values()))[1]
    source = str(first["source"] or "The groups")
    with gathering() as close:
        findings = _pooled(analyst, {name: one for name, (one, _) in groups.items()}, source, seed)
        questions, each = analyst.questions, dict[Any, Findings]()
        if findings and not analyst.models:  # so that the groups differ in nothing but their data
            analyst = replace(analyst, models=[Posterior.of(findings.model).problem.family.law])  # type: ignore[attr-defined]
        with task("Groups", len(groups)) as advance:
            for name, read in groups.items():
                lead = findings or next(iter(each.values()), None)
                if lead and lead.times and not questions.times:
                    time = Amount(lead.focus or lead.times[-1], lead.time_unit)
                    questions = replace(questions, times=(time,))
                each[name] = replace(analyst, questions=questions)(read, seed)
                advance()
        if findings is None:
            models, lead = {str(n): one.model for n, one in each.items()}, next(iter(each.values()))
            findings = Findings(
                source, source, seed, questions.prob or PROB, lead.subject, models, lead.time_unit
            )
            findings.lead.append((f"The {plural(len(each), 'group')} are set side by side.",))
        findings.understood = [f"{name}: {one.understood[0]}" for name, one in each.items()]
        findings.data = [{**reading, "group": str(name)} for name, (_, reading) in groups.items()]
        findings.requirements = [
            verdict | {"requirement": f"{name}: {verdict['requirement']}", "group": str(name)}
            for name, one in each.items()
            for verdict in one.requirements
        ]
        _side_by_side(findings, each)
        for line in dict.fromkeys(line for one in each.values() for line in one.warnings):
            owners = [str(name) for name, one in each.items() if line in one.warnings]
            warn(f"{', '.join(owners[:8])}{', ...' * (len(owners) > 8)}: {line}")
        return close(findings)


def _side_by_side(findings: Findings, each: Mapping[Any, Findings]) -> None:
    lead = next(iter(each.values()))
    listed = [name for name in lead.measures if name not in lead.unlisted]
    shared = [name for name in listed if all(name in one.measures for one in each.values())]
    rows = [
        {"group": str(name), "measure": key, **row_of(one, key)}
        for key in shared
        for name, one in each.items()
    ]
    findings.tables["groups"] = pd.DataFrame(rows)
    when = f", at {duration(lead.focus, lead.time_unit)}" if lead.focus else ""
    findings.captions["groups"] = f"Each group by itself{when}."


def _pooled(
    analyst: RecordAnalyst, records: dict[Any, Any], source: str, seed: int
) -> Findings | None:
    first = next(iter(records.values()))
    usual = (
        "on-demand"
        if isinstance(first, Trials)
        else "weibull"
        if isinstance(first, Lifetimes)
        else "exponential"
    )
    law = next((name for name in analyst.models or [usual] if name in pooled.LAWS), None)
    if law is None or analyst.effects or len(records) < 2 or not hasattr(first, "failures"):
        return None

    def fit(problem: Problem) -> Any:
        return solve(problem, analyst.draws, 4, seed, "auto", False)

    def log_evidence(record: Any) -> float:
        with kept_warnings():
            return evidence(fit(Problem.pose(selection.suitable(record)[law], record))).log

    try:
        pool = fit(pooled.pose(records, law))
        logs = [
            evidence(pool).log,
            sum(map(log_evidence, records.values())),
            log_evidence(Groups.of(records).merged()),
        ]
    except InputError as problem:
        warn(f"the groups are not pooled: {problem}")
        return None
    findings = examine(pool, replace(analyst.questions, require=()), Origin(source, source, seed))
    table = pd.DataFrame({"view": list(_VIEWS), "log_evidence": logs, "probability": softmax(logs)})
    findings.tables["pooling"] = table = table.sort_values("probability", ascending=False)
    findings.captions["pooling"] = f"Three views of the groups, each under the {law} model."
    best = table.iloc[0]
    words = f"With probability {best['probability']:.2f}, the groups {_VIEWS[best['view']]}."
    findings.lead.insert(0, (words,))
    return findings
