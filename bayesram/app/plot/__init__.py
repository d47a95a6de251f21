"""Pictures in one style. Each function returns its matplotlib axes, and takes ``ax=``."""

from bayesram._lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
