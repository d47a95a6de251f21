"""What bayesram raises and warns."""

import contextlib
import functools
import os
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from difflib import get_close_matches

# Our own frames, and the standard library's between them. A prefix cannot be a whole name.
_NOT_THE_USERS = (
    os.path.dirname(__file__) + os.sep,
    *(str(module.__file__).removesuffix(".py") for module in (contextlib, functools)),
)
_kept: ContextVar[list[str] | None] = ContextVar("kept", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message names the value, its place and the remedy."""


class MissingMeasure(InputError):
    """A measure that this kind of model does not have, such as a lifetime's availability."""


class ResultWarning(UserWarning):
    """A result that needs care: poor convergence, an infinite mean, a prior in conflict."""


def warn(message: str) -> None:
    """Issue a `ResultWarning` that points at the user's own line."""
    if (kept := _kept.get()) is not None:
        kept.append(message)
    else:
        warnings.warn(message, ResultWarning, skip_file_prefixes=_NOT_THE_USERS)


@contextlib.contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Collect the messages of `warn`. Unlike ``catch_warnings``, this is safe among threads."""
    messages: list[str] = []
    token = _kept.set(messages)
    try:
        yield messages
    finally:
        _kept.reset(token)


def unknown(what: str, name: object, valid: Iterable[object]) -> InputError:
    """The error for a name that is not among the valid ones, with the nearest as a suggestion."""
    names = [str(option) for option in valid]
    if not names:
        return InputError(f"unknown {what} {name!r}: there is none here, so leave it out.")
    near = get_close_matches(str(name), names, n=1)
    hint = f" (did you mean {near[0]!r}?)" if near else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return InputError(f"unknown {what} {name!r}{hint}: use one of {listed}.")
