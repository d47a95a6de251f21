"""The tables beside the measures: the models that were averaged, and those asked for by name."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesram.app.analysis.findings import Findings, optional
from bayesram.app.analysis.measuring import COLUMNS
from bayesram.app.analysis.naming import leaves
from bayesram.app.parts import distinct, record_of
from bayesram.app.questions import SYSTEM_TABLES
from bayesram.data.failures import FailureCounts, FailureTimes
from bayesram.errors import InputError, kept_warnings
from bayesram.families import selection
from bayesram.inference.assessment.backtest import backtest
from bayesram.inference.assessment.comparison import compare
from bayesram.predictive.averages import Average
from bayesram.predictive.coercion import as_block
from bayesram.predictive.occupation import occupancy
from bayesram.predictive.shares import failure_shares
from bayesram.predictive.summary import summary
from bayesram.rbd.sensitivity import prior_robustness, variance_shares
from bayesram.rbd.system import System

CUT_ORDER = 3


def add_tables(findings: Findings, names: Iterable[str]) -> None:
    model = findings.model
    if isinstance(model, Average):
        findings.tables["models"] = model_table(model)
    elif isinstance(model, System):
        blocks = distinct(model.blocks).items()
        if tables := {name: model_table(x) for name, x in blocks if isinstance(x, Average)}:
            table = pd.concat(tables, names=["block"]).reset_index("block")
            findings.tables["models"] = table.reset_index(drop=True)
    for name in names:
        try:
            if name in _OF_A_FIT:
                findings.tables[name] = _fit_table(name, findings)
            elif name == "track_record":
                _track_record(findings)
            elif name in SYSTEM_TABLES:
                findings.tables[name] = _system_table(name, findings)
        except InputError as problem:
            raise InputError(f"{name} cannot be shown: {problem}") from None


def model_table(average: Average) -> pd.DataFrame:
    """The models of an average, the most probable first."""
    weights = average.weights.rename_axis("model").sort_values(ascending=False, kind="stable")
    if not all("log_evidence" in getattr(fit, "attrs", ()) for fit in average.fits.values()):
        return weights.reset_index()
    try:
        return compare(average.fits, loo=False).join(weights).reset_index()
    except InputError:  # models of different data, under weights that the user gave
        return weights.reset_index()


_OF_A_FIT: dict[str, Any] = {
    "parameters": lambda fit, prob: summary(fit, prob)[COLUMNS].rename_axis("parameter"),
    "occupancy": lambda fit, prob: occupancy(fit, prob=prob),
    "failure_shares": lambda fit, prob: summary(failure_shares(fit), prob)[COLUMNS],
}


def _fit_table(name: str, findings: Findings) -> pd.DataFrame:
    """Rows for each fit, or known arrival process, that has this table."""
    parts, reason = {}, "there is no fit."
    for label, part in leaves(findings.model):
        if hasattr(as_block(part), "problem") or hasattr(part, "d0"):
            try:
                parts[label] = _OF_A_FIT[name](part, findings.prob)
            except InputError as problem:
                reason = str(problem)
    if not parts:
        raise InputError(reason)
    return pd.concat(parts, names=["fit"]).reset_index()


def _system_table(name: str, findings: Findings) -> pd.DataFrame:
    system, time = findings.model, findings.focus or 0.0
    if name == "cut_sets":
        cuts = system.cut_sets(CUT_ORDER)
        return pd.DataFrame({"order": list(map(len, cuts)), "blocks": list(map(list, cuts))})
    if name == "variance_shares":
        return variance_shares(system, time).reset_index()
    return prior_robustness(system, time, prob=findings.prob).reset_index()


def _track_record(findings: Findings) -> None:
    """The recommended forecast, made at earlier times, against what then happened."""
    names = list(findings.model.fits) if isinstance(findings.model, Average) else None
    record = record_of(findings.model)
    if record is None or getattr(record, "covariates", None):
        raise InputError("this needs one record of failures, without covariates.")
    if names and not set(names) <= set(selection.suitable(record)):
        names = None
    rows = backtest(record, models=names, seed=findings.seed, prob=findings.prob)
    if rows.empty:
        findings.notes.append(rows.attrs["sentence"])
        return
    findings.tables["track_record"] = rows
    unit = f", in {record.time_unit}," if record.time_unit else ""
    findings.captions["track_record"] = (
        f"Track record: the failures that were forecast at earlier times{unit} and those that came."
    )
    findings.lead.append((rows.attrs["sentence"],))


def with_track_record(findings: Findings) -> Findings:
    """A copy with the track record, where the answer is a forecast from one system's failures."""
    average = isinstance(findings.model, Average)
    wanted = average and isinstance(record_of(findings.model), FailureTimes | FailureCounts)
    if not wanted or "track_record" in findings.tables:
        return findings
    copy = replace(findings, tables=dict(findings.tables), captions=dict(findings.captions))
    copy.lead, copy.notes = [], list(findings.notes)
    with kept_warnings():
        optional("track record", _track_record, copy)
    return replace(copy, lead=findings.lead, notes=list(dict.fromkeys(copy.notes)))
