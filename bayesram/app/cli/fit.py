"""``bayesram fit``: the models that suit each file, and their forecast."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace
from typing import Any

from bayesram.app.analysing import SYSTEM_FILES
from bayesram.app.analysis.groups import examine_table, read_table
from bayesram.app.analysis.sources import RecordAnalyst
from bayesram.app.cli.outcome import Outcome
from bayesram.app.questions import Questions, check_draws, pairs
from bayesram.data.reading import OPTIONS
from bayesram.errors import InputError, kept_warnings
from bayesram.inference.batch import fit_many
from bayesram.progress import task
from bayesram.validate import checked_seed


def outcome(options: SimpleNamespace) -> Outcome:
    files = list(dict.fromkeys(options.files))
    show = [*(options.show or ()), *["track_record"] * options.backtest]
    questions = Questions.read(
        options.at,
        show,
        options.require,
        prob=options.prob,
        released=options.released,
        conditions=options.condition,
        fleet=options.fleet,
        costs=options.costs,
    )
    questions.refuse_system_tables()  # before any file is read
    draws = check_draws(1000 if options.draws is None else options.draws, 4)[0]
    seed, reading, many = checked_seed(options.seed or 0), _reading(options), len(files) > 1
    keep = bool(options.report or options.save or options.csv)
    effects = pairs(options.effect, "effect") or None
    analyst = RecordAnalyst(questions, options.model, options.up, draws, effects, keep)
    records, doubts, errors = {}, {}, {}
    with task("Reading", len(files)) as advance:
        for file in files:
            try:
                if file.suffix.lower() in SYSTEM_FILES:
                    raise InputError(f"{file} describes a system: use 'bayesram run {file}'.")
                with kept_warnings() as doubts[file]:
                    records[file] = read_table(file, effects, reading)
            except InputError as problem:
                errors[file] = _with_flags(str(problem))
            advance()
    # Each file's warnings and failure are reported with it, not in fit_many's summary.
    with _cluster(options.scheduler if records else None) as client, kept_warnings():
        found = fit_many(records, work=partial(examine_table, analyst), executor=client, seed=seed)
    errors |= {file: f"{file}: {_with_flags(reason)}" for file, reason in found.failures.items()}
    for file, answer in found.items():
        answer.warnings = list(map(_with_flags, [*doubts[file], *answer.warnings]))
    listed: Any = [
        {"source": str(file), "message": errors[file]} for file in files if file in errors
    ]
    return Outcome(list(found.values()), listed, many=many)


def _with_flags(message: str) -> str:
    """The reader's advice, with its options as they are typed here."""
    message = message.replace("set dayfirst to true or false", "give --dayfirst or --monthfirst")
    message = message.replace("up=", "--up")
    message = re.sub(r"conditions=\{(.*?)\}", partial(_as_flags, "--condition"), message)
    message = re.sub(
        r"effects=\{(.+?)\}(, or give effects=\{\})?", partial(_as_flags, "--effect"), message
    )
    message = re.sub(r"set covariates to '(.*?)'", r"give --effect '\1=FORM'", message)
    names = "|".join(OPTIONS)
    return re.sub(rf"\bset ({names})\b", lambda m: f"set --{m[1].replace('_', '-')}", message)


def _as_flags(flag: str, found: re.Match[str]) -> str:
    named = re.findall(r"'(.*?)': ['\"]?([^,'\"]*)", found[1])
    return " ".join(f"{flag} '{name}={value}'" for name, value in named)


def _reading(options: SimpleNamespace) -> dict[str, Any]:
    chosen = {key: value for key in OPTIONS if (value := getattr(options, key, None)) is not None}
    roles: dict[str, Any] = {}
    for pair in chosen.pop("columns", ()):
        role, _, name = pair.partition("=")
        if not name:
            raise InputError(f"--columns is {pair!r}: write ROLE=NAME, as in time=Odometer.")
        roles[role] = [*roles.get(role, []), name] if role == "ignore" else name
    return chosen | ({"columns": roles} if roles else {})


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'bayesram[dask]'.") from None
    try:
        if ":" not in address:
            raise ValueError("it has no port")
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as problem:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({problem}): start one, and give its "
            "address, as in tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield client
