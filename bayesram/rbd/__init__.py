"""Reliability block diagrams and fault trees, evaluated exactly for every posterior draw."""

from bayesram._lazy import attach

__getattr__, __all__ = attach(
    __name__,
    {
        "diagram": "Diagram from_cut_sets from_path_sets k_of_n network parallel series",
        "system": "System",
        "common_cause": "CommonCause",
        "ranking": "importance most_critical",
        "sensitivity": "prior_robustness variance_shares",
    },
)


def __dir__() -> list[str]:
    return __all__
