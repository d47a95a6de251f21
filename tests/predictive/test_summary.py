import numpy as np
import pytest
from scipy import signal, stats

import bayesram as br
from bayesram.predictive.summary import monte_carlo_error


def rate_fit(prior):
    return br.fit(br.models.exponential(None, {"rate": prior}), seed=1)


@pytest.mark.parametrize(
    ("bound", "levels"),
    [
        ("two-sided", {"lower": 0.1, "upper": 0.9}),
        ("lower", {"lower": 0.2}),
        ("upper", {"upper": 0.8}),
    ],
)
def test_the_bounds_are_the_posteriors_quantiles(bound, levels):
    table = br.summary(rate_fit("Gamma(5, 2)"), 0.8, bound).loc["rate"]
    assert list(table.index) == ["mean", "median", *levels, "mcse"]
    for name, level in {**levels, "median": 0.5}.items():
        error = np.sqrt(level * (1 - level) / 4000)
        assert abs(stats.gamma(5, scale=0.5).cdf(table[name]) - level) < 4.5 * error


def test_the_interval_of_a_count_is_the_predictive_one():
    table = br.summary(br.failure_count(rate_fit("Gamma(5, 2)"), 2)).iloc[0]
    law = stats.nbinom(5, 0.5)
    assert list(table[["lower", "median", "upper"]]) == pytest.approx(
        law.ppf([0.05, 0.5, 0.95]), abs=1
    )
    assert abs(table["mean"] - law.mean()) < 4.5 * table["mcse"]


@pytest.mark.parametrize("shape", [0.5, 1])
def test_a_mean_that_does_not_exist_gives_way_to_the_median(shape):
    table = br.summary(br.mttf(rate_fit(f"Gamma({shape}, 100)")))
    assert table.columns[0] == "median"
    assert table["mean"].item() == np.inf
    assert "no finite mean" in table["note"].item()


def test_a_mean_that_exists_is_given():
    table = br.summary(br.mttf(rate_fit("Gamma(4, 300)"))).iloc[0]
    assert abs(table["mean"] - 100) < 4.5 * table["mcse"]


def test_the_monte_carlo_error_allows_for_autocorrelation():
    draws = signal.lfilter([1], [1, -0.7], np.random.default_rng(1).normal(size=(300, 4000)))
    assert monte_carlo_error(draws).mean() == pytest.approx(1 / 0.3 / np.sqrt(4000), rel=0.06)


def test_what_cannot_be_summarised_is_named():
    draws = br.reliability(rate_fit("Gamma(4, 300)"), 1)
    with pytest.raises(br.InputError, match="no draws left"):
        br.summary(draws.mean())
    with pytest.raises(br.InputError, match="prob is 90"):
        br.summary(draws, 90)


def test_a_count_beyond_the_table_gets_no_false_mean():
    law = br.failure_count(br.Law("exponential", rate=1), [1, 6000]).isel(count=slice(5000))
    table = br.summary(law)
    assert table["mean"].iloc[0] == pytest.approx(1)
    assert np.isnan(table["mean"].iloc[1])
    assert list(table["note"]) == ["", "counts above 4999 are left out: use br.expected_failures"]


def test_a_rare_model_with_huge_counts_does_not_swell_an_average(monkeypatch):
    monkeypatch.setattr("bayesram.families.poisson.MOST_CELLS", 400_000)
    monkeypatch.setattr("bayesram.families.poisson.MOST_COUNTS", 100)
    laws = {"usual": br.Law("exponential", rate=2), "rare": br.Law("exponential", rate=3000)}
    law = br.failure_count(br.average(laws, {"usual": 3999, "rare": 1}), 1)
    assert law.sizes["count"] == 200
    assert law.attrs["error"] == pytest.approx(1 / 4000, rel=1e-4)


def test_a_prob_in_words_and_a_negative_seed_are_named():
    law = br.Law("exponential", rate=1)
    with pytest.raises(br.InputError, match="prob is '90%'"):
        br.summary(br.reliability(law, 1), "90%")
    with pytest.raises(br.InputError, match="seed is -1"):
        br.simulate(law, 1, seed=-1)


@pytest.mark.parametrize("shape", [0.01, 0.03])
def test_a_law_that_is_piled_up_at_zero_keeps_its_mean(shape):
    table = br.summary(rate_fit(f"Gamma({shape}, 1)")).iloc[0]
    assert abs(table["mean"] - shape) < 4.5 * np.sqrt(shape / 4000)


def test_an_average_lists_the_parameters_of_each_model():
    fits = {"low": rate_fit("Gamma(5, 2)"), "high": rate_fit("Gamma(9, 2)")}
    table = br.summary(br.average(fits, {"low": 1, "high": 1}))
    assert table.loc["high"].loc["rate"].equals(br.summary(fits["high"]).loc["rate"])
