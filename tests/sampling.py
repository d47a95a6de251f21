"""Comparing draws within their Monte Carlo error."""

import numpy as np
from arviz_stats.base import array_stats

LIMIT = 4.5  # standard errors: of a thousand comparisons, one in 150 runs would fail by chance


def mean_and_error(draws):
    """Of an array whose first two axes are (chain, draw)."""
    values = np.moveaxis(np.asarray(draws, dtype=float), (0, 1), (-2, -1))
    with np.errstate(all="ignore"):
        return values.mean(axis=(-2, -1)), np.nan_to_num(array_stats.mcse(values))


def assert_mean(draws, expected, rounding=1e-12):
    mean, error = mean_and_error(draws)
    assert np.all(np.abs(mean - expected) <= LIMIT * error + rounding), (mean, expected, error)


def assert_same_law(first, second):
    """The shares below the pooled 10%, 50% and 90% quantiles agree, which needs no moments."""
    first, second = np.asarray(first), np.asarray(second)
    pooled = np.concatenate([x.reshape(-1, *x.shape[2:]) for x in (first, second)])
    for level in np.quantile(pooled, [0.1, 0.5, 0.9], axis=0):
        (a, error_a), (b, error_b) = (mean_and_error(x <= level) for x in (first, second))
        assert np.all(np.abs(a - b) <= LIMIT * np.hypot(error_a, error_b)), (a, b, level)
