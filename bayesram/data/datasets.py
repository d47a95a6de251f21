"""Published figures that come with the package."""

from collections.abc import Callable

import numpy as np

from bayesram.data.failures import FailureCounts, FailureTimes
from bayesram.data.record import Record
from bayesram.data.states import Transitions
from bayesram.errors import unknown

__all__ = ["credit", "load", "names"]

_SYSTEM_1 = """
    3 30 113 81 115 9 2 91 112 15 138 50 77 24 108 88 670 120 26 114 325 55 242 68 422 180 10 1146
    600 15 36 4 0 8 227 65 176 58 457 300 97 263 452 255 197 193 6 79 816 1351 148 21 233 134 357
    193 236 31 369 748 0 232 330 365 1222 543 10 16 529 379 44 129 810 290 300 529 281 160 828 1011
    445 296 1755 1064 1783 860 983 707 33 868 724 2323 2930 1461 843 12 261 1800 865 1435 30 143
    108 0 3110 1247 943 700 875 245 729 1897 447 386 446 122 990 948 1082 22 75 482 5509 100 10
    1071 371 790 6150 3321 1045 648 5485 1160 1864 4116
"""
_ERP_RARE = {
    (3, 4): (1, 13.35),
    (3, 6): (1, 4.09),
    (4, 3): (1, 1.57),
    (5, 8): (1, 0.02),
    (6, 5): (1, 8.86),
    (8, 1): (1, 2.21),
}
_ERP_MOVES = [(1, 2), (1, 3), (1, 9), (2, 1), (2, 7), (3, 1), (7, 1), (9, 1)]
_CANO = "J. Cano, J. M. Moguerza and D. Ríos Insua, RIESGOS-CM technical report"


def _erp(counts: list[int], hours: list[float]) -> Transitions:
    common = dict(zip(_ERP_MOVES, zip(counts, hours, strict=True), strict=True))
    return Transitions(common | _ERP_RARE, time_unit="hours")


def _planner() -> FailureTimes:
    """Given their number, a power law's failure times are independent, with F(t) = (t / T)^b."""
    # The legacy generator's stream is frozen, so the record is the same in every NumPy release.
    shares = np.sort(np.random.RandomState(2010).random_sample(99))
    return FailureTimes(np.round(120 * shares ** (1 / 0.7), 4), 120, time_unit="days")


_SETS: dict[str, tuple[Callable[[], Record], str]] = {
    "musa-sys1": (
        lambda: FailureTimes.from_gaps(np.array(_SYSTEM_1.split(), float), 91208, time_unit="s"),
        "J. D. Musa, Software Reliability Data, Data and Analysis Center for Software, 1979",
    ),
    "university-server": (
        lambda: FailureCounts(np.array([2879.17]), np.array([30]), time_unit="hours"),
        f"{_CANO} 2010.02, section 5.1",
    ),
    "university-database": (
        lambda: FailureTimes.from_gaps([385, 236, 446, 288, 452, 155, 285, 955], time_unit="h"),
        f"{_CANO} 2010.02, section 5.3",
    ),
    "university-erp": (
        lambda: _erp(
            [8, 6, 2, 6, 2, 4, 2, 2], [508.98, 5007.89, 31.68, 68.18, 39.11, 27.72, 29.36, 19.13]
        ),
        f"{_CANO} 2010.03, table 2",
    ),
    "university-erp-short": (
        lambda: _erp(
            [4, 3, 1, 3, 1, 1, 1, 1], [265.38, 2390.23, 24.32, 35.47, 15.84, 18.03, 13.59, 11.18]
        ),
        f"{_CANO} 2010.02, table 2",
    ),
    "university-planner": (
        _planner,
        "Simulated: 99 failures in 120 days from a power law with b = 0.7. The real log of "
        f"{_CANO} 2010.02 was not published",
    ),
}


def names() -> list[str]:
    """The names that `load` knows.

    Examples
    --------
    >>> br.datasets.names()[:2]
    ['musa-sys1', 'university-server']
    """
    return list(_SETS)


def _entry(name: str) -> tuple[Callable[[], Record], str]:
    if name not in _SETS:
        raise unknown("data set", name, _SETS)
    return _SETS[name]


def load(name: str) -> Record:
    """A bundled record. All are published figures but ``"university-planner"``, which is simulated.

    Examples
    --------
    >>> br.datasets.load("musa-sys1")
    FailureTimes(136 failures in 91,208 seconds)
    """
    return _entry(name)[0]()


def credit(name: str) -> str:
    """Where a bundled record comes from.

    Examples
    --------
    >>> br.datasets.credit("musa-sys1")
    'J. D. Musa, Software Reliability Data, ...'
    """
    return _entry(name)[1]
