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
        "data.datasets": "",
        "families.fixed": "Law",
        "predictive.measures": (
            "availability b_life downtime equilibrium expected_failures failure_count "
            "failure_rate hazard interval_availability maintainability mtbf mttf mttr "
            "reliability remaining_faults simulate state_probabilities unavailability "
            "unreliability"
        ),
        "predictive.posterior": "block",
        "predictive.summary": "summary",
        "rbd": "",
        "models": "",
        "inference": "",
        "inference.fitting": "fit",
        "inference.evidence": "evidence",
    },
)


def __dir__() -> list[str]:
    return __all__
