"""Bayesian reliability, availability and maintainability of hardware and software systems."""

from bayesram._lazy import attach

__version__ = "0.1.0"

__getattr__, __all__ = attach(
    __name__,
    {
        "errors": "InputError ResultWarning",
        "data.failures": "FailureCounts FailureTimes",
        "data.lifetimes": "Lifetimes Trials",
        "data.states": "Inspections StateLog Transitions",
        "data.reading": "read",
        "rbd": "",
    },
)


def __dir__() -> list[str]:
    return __all__
