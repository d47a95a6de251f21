"""Reliability block diagrams and fault trees, evaluated exactly for every posterior draw."""

from bayesram._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
