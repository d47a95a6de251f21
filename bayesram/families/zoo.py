"""Which families suit which record."""

from typing import Any

from bayesram.data.lifetimes import Lifetimes
from bayesram.families.family import Family
from bayesram.families.growth import Growth
from bayesram.families.lifetimes import Lifetime


def constant_rate(data: Any) -> Family:
    """The exponential model of a record."""
    return Lifetime("exponential") if isinstance(data, Lifetimes) else Growth("exponential")
