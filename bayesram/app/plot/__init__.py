"""Pictures in one style. Each function returns its matplotlib axes, and takes ``ax=``."""

from bayesram._lazy import attach

__getattr__, __all__ = attach(
    __name__,
    {
        "bands": "curve",
        "fan": "forecast",
        "survivors": "survival",
        "weibull_paper": "weibull",
        "hidden_states": "states",
        "model_weights": "comparison",
        "calibration": "u_plot",
        "weak_blocks": "importance",
        "updating": "prior_posterior",
        "block_diagram": "diagram",
        "state_diagram": "chain",
    },
)


def __dir__() -> list[str]:
    return __all__
