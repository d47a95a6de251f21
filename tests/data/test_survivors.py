import numpy as np
from scipy import optimize, special, stats

import bayesram as br
from bayesram.data.survivors import surviving


def test_the_estimate_of_censored_ties_is_kaplan_and_meiers():
    rng = np.random.default_rng(1)
    times, failed, counts = rng.integers(1, 15, 60), rng.random(60) < 0.6, rng.integers(0, 4, 60)
    ages, shares = surviving(br.Lifetimes(times, failed, counts=counts))
    sample = stats.CensoredData.right_censored(times.repeat(counts), ~failed.repeat(counts))
    np.testing.assert_allclose(shares, stats.ecdf(sample).sf.evaluate(ages), atol=1e-14)


def test_a_unit_is_at_risk_only_after_its_entry():
    data = br.Lifetimes([2, 4, 5, 6], failed=[1, 1, 0, 1], entry=[0, 0, 2, 3])
    np.testing.assert_allclose(surviving(data)[1], [1 / 2, 1 / 2 * 2 / 3, 0])


def test_the_estimate_of_intervals_has_the_greatest_likelihood():
    lower, upper = np.array([0, 0, 1, 1, 2, 2, 3]), np.array([1, 2, 2, 3, 3, np.inf, np.inf])
    counts, cells = np.array([2, 3, 1, 4, 2, 3, 5]), np.arange(1, 5)
    inside = (lower[:, None] < cells) & (cells <= upper[:, None])
    best = optimize.minimize(lambda x: -counts @ np.log(inside @ special.softmax(x)), np.zeros(4))
    shares = surviving(br.Lifetimes.from_intervals(lower, upper, counts))[1]
    np.testing.assert_allclose(shares, 1 - special.softmax(best.x).cumsum()[:3], atol=1e-5)
