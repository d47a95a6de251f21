"""`br.analyse`: all that the command does, from Python."""

import io
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesram.app.analysis.checks import fits
from bayesram.app.analysis.examination import Origin, examine, gathering
from bayesram.app.analysis.findings import PROB, Findings
from bayesram.app.analysis.groups import examine_table, read_table
from bayesram.app.analysis.naming import model_name
from bayesram.app.analysis.sources import RecordAnalyst, examine_file, only
from bayesram.app.display import notebook, terminal
from bayesram.app.display.sheet import Sheet
from bayesram.app.files.storage import load
from bayesram.app.questions import Questions, check_draws, pairs
from bayesram.data.failures import Fleet
from bayesram.data.record import Record
from bayesram.data.words import in_words
from bayesram.errors import InputError, unknown, warn
from bayesram.inference.assessment.comparison import average
from bayesram.predictive.coercion import as_block
from bayesram.rbd.system import System
from bayesram.validate import checked_seed

SYSTEM_FILES = (".toml", ".xml", ".opsa")


class Analysis(Findings):
    """What `analyse` returns. It prints as the command does, and shows in a notebook.

    Attributes
    ----------
    answer : str
        The answer in words.
    measures, tables : dict of pandas.DataFrame
    requirements : list of dict
        Each verdict, with ``met`` and ``probability``.
    weakest : str or None
        The block to fix.
    notes, warnings : list of str
        Warnings are kept here, and are not raised.
    model
        The fit, average or System, for any other question.
    """

    def __str__(self) -> str:
        console = terminal.console(file=(text := io.StringIO()), force_terminal=False)
        terminal.show(console, self.title, Sheet(self).whole())
        return text.getvalue().rstrip("\n")

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return notebook.fragment(self.title, Sheet(self).whole())


class _Usual(float):
    """A default that a system file may overrule."""


def analyse(
    x: Any,
    t: Any = None,
    show: str | Iterable[str] = (),
    require: str | Iterable[str] = (),
    prob: float = _Usual(PROB),
    seed: int | None = None,
    *,
    released: bool = False,
    strategy: str | None = None,
    block: str | None = None,
    conditions: Mapping[str, Any] | None = None,
    fleet: int | None = None,
    costs: tuple[float, float] | None = None,
    **options: Any,
) -> Analysis:
    """Work out the whole answer once: measures, tables, verdicts, notes and warnings.

    Parameters
    ----------
    x : path, record, fit, average, fixed law or System
        A path is a table of failures, a system file, a fault tree or a saved model. A record is
        fitted as by ``average(fit_all(record))``.
    t : float, str or a list of them, optional
        How far ahead to look, such as ``48`` or ``"2 days"``. The first leads.
    show : str or list of str
        More results, by the names that the command's ``--show`` takes.
    require : str or list of str
        Such as ``"downtime <= 43 min at 30 days with probability 0.9"``.
    prob : float
        The probability of the intervals.
    seed : int, optional
        By default a system file's own, or 0, as for the command.
    released : bool
        Take debugging to have stopped, in every growth model that does not say.
    strategy, block : str, optional
        As the command's ``--strategy`` and ``--block``.
    conditions : dict, optional
        For a model with effects.
    fleet, costs : optional
        For the results ``spares`` and ``replacement_age``: a number of new units, in place of the
        record's survivors; and the costs of a planned replacement and of a failure.
    **options
        For a record, ``models``, ``effects``, ``up`` and ``draws``; for a table, those of
        `read` too; for a system file, ``draws`` and ``top``.

    Examples
    --------
    >>> test = br.Trials(0, 13)
    >>> analysis = br.analyse(test, require="reliability >= 0.8 with probability 0.9")
    >>> verdict = analysis.requirements[0]
    >>> verdict["met"], round(verdict["classical_confidence"], 3)
    (True, 0.945)
    """
    times = t if t is None or isinstance(t, str) else np.asarray(t, object).ravel().tolist()
    shown, needed = (
        [given] if isinstance(given, str) else list(given) for given in (show, require)
    )
    chosen = None if isinstance(prob, _Usual) else prob
    more: dict[str, Any] = {"conditions": conditions, "fleet": fleet, "costs": costs}
    questions = Questions.read(times, shown, needed, strategy, chosen, released=released, **more)
    return Analysis(**vars(findings_about(x, questions, seed, block, **options)))


def findings_about(
    x: Any, questions: Questions, seed: int | None = None, block: str | None = None, **options: Any
) -> Findings:
    """Take whatever the user has to the examination that suits it."""
    if isinstance(x, list | tuple) and x and all(isinstance(one, str | PathLike) for one in x):
        _check_options(options, "draws", "top")
        first, *others = map(Path, x)
        return examine_file(first, questions, block, seed=seed, others=others, **options)
    path = Path(x) if isinstance(x, str | PathLike) else None
    grouped = isinstance(x, dict) and bool(x) and all(isinstance(r, Record) for r in x.values())
    if path and path.suffix.lower() in SYSTEM_FILES:
        _check_options(options, "draws", "top")
        return examine_file(path, questions, block, seed=seed, **options)
    if path and path.suffix.lower() == ".nc":
        x = load(path)
    elif path or grouped or isinstance(x, Record | list | tuple):
        if block is not None:
            raise _no_blocks(block)
        return _about_record(path or x, questions, checked_seed(seed or 0), **options)
    _check_options(options)
    with gathering() as close:
        if isinstance(x, Mapping) and not isinstance(x, xr.DataTree):
            for name, reason in getattr(x, "failures", {}).items():
                warn(f"{name} was not fitted: {reason}")
            x = average(x)
        as_block(x)
        if block is not None:
            if not isinstance(x, System):
                raise _no_blocks(block)
            x = only(x, block)
        own = next((int(fit.attrs["seed"]) for _, fit in fits(x) if "seed" in fit.attrs), 0)
        title = str(path or model_name(x).capitalize())
        return close(examine(x, questions, Origin(title, title, own)))


def _about_record(
    x: Any,
    questions: Questions,
    seed: int,
    models: Any = None,
    up: Any = None,
    draws: int = 1000,
    effects: Any = None,
    **reading: Any,
) -> Findings:
    models, up = ([one] if isinstance(one, str) else one for one in (models, up))
    effects = None if effects is None else pairs(effects, "effect")
    analyst = RecordAnalyst(questions, models, up, check_draws(draws, 4)[0], effects)
    own = ("models", "up", "draws", "effects")
    with gathering() as close:
        if isinstance(x, Path):
            from bayesram.data.reading import OPTIONS

            _check_options(reading, *own, *OPTIONS)
            groups = read_table(x, effects, reading)
        else:
            _check_options(reading, *own)
            given = (
                x
                if isinstance(x, dict)
                else {None: x if isinstance(x, Record) else Fleet(tuple(x))}
            )
            said: dict[str, Any] = {"source": None, "kind": "record", "unused": []}
            groups = {
                name: (one, said | {"text": repr(one), "understood": in_words(one)})
                for name, one in given.items()
            }
        return close(examine_table(analyst, groups, seed))


def _no_blocks(block: str) -> InputError:
    return InputError(f"block is {block!r}, but only a system has blocks: leave it out.")


def _check_options(options: dict[str, Any], *valid: str) -> None:
    if stray := [name for name in options if name not in valid]:
        raise unknown("option", stray[0], valid)
