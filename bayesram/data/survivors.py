"""The share of units that survive each age, estimated without a model."""

import numpy as np

from bayesram.data.lifetimes import Lifetimes


def surviving(data: Lifetimes) -> tuple[np.ndarray, np.ndarray]:
    """The ages at which the estimate drops, and its value just after each.

    It is Kaplan and Meier's, or Turnbull's (1976) where failures are known only by intervals.
    With late entry it is the share of those that reached the earliest entry age.
    """
    failed = data.failed & (data.counts > 0)
    ages = np.unique(data.upper[failed])
    exact = data.upper == data.times
    # A row's failure lies in the cells from `low` up to `high`; the last cell is "later".
    low = np.searchsorted(ages, data.times, "right") - (exact & failed)
    high = np.where(data.failed, np.searchsorted(ages, data.upper, "right"), low)
    entered = np.minimum(np.searchsorted(ages, data.entry, "right"), low)
    size = len(ages) + 1

    def running(cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(cells, weights, size))

    watched = running(entered, data.counts) - running(low[~failed], data.counts[~failed])
    low, high, counts = low[failed], high[failed], data.counts[failed]
    left = np.linspace(1, 0, size + 1)[:-1]
    deaths = np.bincount(low, counts, size)
    for _ in range(5000):
        if spread := bool((high - low > 1).any()):  # share each out as the estimate has it
            weights = counts / np.maximum(left[low] - left[high], 1e-300)
            deaths = (running(low, weights) - running(high, weights)) * -np.diff(left, append=0)
        at_risk = watched - (np.cumsum(deaths) - deaths)
        hazard = np.clip(deaths / np.maximum(at_risk, 1e-300), 0, 1 - 1e-12 * spread)
        before, left = left, np.append(1.0, np.cumprod(1 - hazard[:-1]))
        if not spread or np.abs(left - before).max() < 1e-8:
            break
    return ages, left[1:]
