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
        "families.custom": "define_curve",
        "families.arrivals": "MAP",
        "families.chain": "Chain",
        "families.chains": "",
        "priors": "",
        "predictive.measures": (
            "availability b_life downtime equilibrium expected_failures failure_count "
            "failure_rate hazard interval_availability maintainability mtbf mttf mttr "
            "reliability remaining_faults simulate state_probabilities unavailability "
            "unreliability"
        ),
        "predictive.posterior": "block",
        "predictive.summary": "summary",
        "predictive.repair": "repairable",
        "predictive.strategies": "",
        "predictive.occupation": "occupancy",
        "predictive.paths": "likeliest_path sample_paths",
        "predictive.shares": "failure_shares",
        "predictive.decisions": "demonstration_test release_time time_to_target",
        "rbd": "",
        "models": "",
        "inference": "",
        "inference.fitting": "fit",
        "inference.evidence": "evidence",
        "inference.comparison": "average compare",
        "inference.checks": "goodness",
        "inference.batch": "fit_all fit_many",
        "app.systems": "read_system",
        "app.storage": "load save",
        "app.export": "write_csv",
        "app.plot": "",
        "app.reporting": "report",
    },
)


def __dir__() -> list[str]:
    return __all__
