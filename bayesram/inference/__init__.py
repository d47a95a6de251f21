"""From a model to a posterior: samplers, EM, evidence, comparison and averaging."""

from bayesram._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
