import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayesram as br
from bayesram.families.hazards import LIFETIMES
from bayesram.families.lifetime.family import Lifetime
from bayesram.families.problem import Problem
from tests.sampling import assert_graph_is_the_numbers, assert_mean

SCIPY = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "log-logistic": stats.fisk,
}
laws = pytest.mark.parametrize("law", LIFETIMES)


def terms(law, data, shape, scale):
    theta = {"shape": np.array([[shape]]), "scale": np.array([[scale]])}
    return Problem.pose(Lifetime(law), data).terms(theta)[0]


@laws
@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_censored_and_truncated_terms_are_scipys(law, shape):
    data = br.Lifetimes.from_intervals(
        lower=[3, 8, 0, 4, 6, 9],
        upper=[3, np.inf, 2, 7, 6, np.inf],
        counts=[1, 4, 2, 3, 2, 5],
        entry=[0, 0, 0, 1, 5, 2],
    )
    d = SCIPY[law](shape, scale=5.0)
    chances = [d.pdf(3), d.sf(8), d.cdf(2), d.cdf(7) - d.cdf(4), d.pdf(6), d.sf(9)]
    expected = data.counts * (np.log(chances) - d.logsf(data.entry))
    np.testing.assert_allclose(terms(law, data, shape, 5.0), expected, rtol=1e-11)


@laws
@pytest.mark.parametrize("age", [0, 40])
def test_a_laws_measures_are_scipys(law, age):
    x, d, t = br.Law(law, shape=2.2, scale=30), SCIPY[law](2.2, scale=30), np.array([1, 25, 200])
    left = d.sf(age)
    np.testing.assert_allclose(br.reliability(x, t, age=age)[0, 0], d.sf(age + t) / left, 1e-9)
    np.testing.assert_allclose(br.hazard(x, t, age=age)[0, 0], d.pdf(age + t) / d.sf(age + t), 1e-9)
    assert br.b_life(x, 0.1, age=age).item() == pytest.approx(d.isf(0.9 * left) - age, rel=1e-9)
    rest = (d.mean() - integrate.quad(d.sf, 0, age, epsabs=1e-12)[0]) / left
    assert br.mttf(x, age=age).item() == pytest.approx(rest, rel=1e-7)


@laws
def test_a_tiny_unreliability_keeps_its_digits(law):
    x, d = br.Law(law, shape=2, scale=30), SCIPY[law](2, scale=30)
    assert br.unreliability(x, d.ppf(1e-15)).item() == pytest.approx(1e-15, rel=1e-10, abs=0)
    aged = br.unreliability(x, 1e-13, age=20).item()
    assert aged == pytest.approx(1e-13 * d.pdf(20) / d.sf(20), rel=1e-10, abs=0)


def test_the_gamma_tail_holds_where_it_underflows():
    import mpmath

    exact = float(mpmath.log(mpmath.gammainc(3.5, 2000, regularized=True)))
    assert terms("gamma", br.Lifetimes([2000], [0]), 3.5, 1.0)[0] == pytest.approx(exact, rel=1e-12)


@laws
def test_simulated_lifetimes_follow_their_law(law):
    records = br.simulate(br.Law(law, shape=1.7, scale=3), 1e9, size=300)
    assert stats.kstest([r.times[0] for r in records], SCIPY[law](1.7, scale=3).cdf).pvalue > 1e-3


def test_a_weibull_posterior_is_the_double_integral():
    data = br.Lifetimes([410, 980, 1000], failed=[1, 1, 0], counts=[1, 1, 18])
    fit = br.fit(br.models.lifetime(data, "weibull"), seed=1)
    u, w = np.meshgrid(np.linspace(-5, 5, 400), np.linspace(-14, 3, 400))  # log shape, log hazard
    v = np.log(1000) - w / np.exp(u)
    with np.errstate(all="ignore"):
        d = stats.weibull_min(np.exp(u), scale=np.exp(v.clip(max=700)))
        joint = np.nan_to_num(d.pdf(410) * d.pdf(980) * d.sf(1000) ** 18)
    joint *= stats.norm(np.log(0.7), 1.7).pdf(u) * stats.loggamma(0.5, np.log(100)).pdf(w)
    total = joint.sum() * (u[0, 1] - u[0, 0]) * (w[1, 0] - w[0, 0])
    assert br.evidence(fit).log == pytest.approx(np.log(total), abs=1e-4)
    assert_mean(np.log(fit.posterior["scale"]), (joint * v).sum() / joint.sum())
    assert_mean(br.reliability(fit, 500), (joint * d.sf(500)).sum() / joint.sum())


def test_no_failure_with_a_known_shape_is_the_weibayes_closed_form():
    data = br.Lifetimes([500], failed=[0], counts=[20])
    fit = br.fit(
        br.models.lifetime(data, "weibull", {"shape": 1, "scale": "InverseGamma(2, 8e3)"}), seed=1
    )
    assert_mean(br.reliability(fit, 1000), (18_000 / 19_000) ** 2)
    assert br.evidence(fit).log == pytest.approx(2 * np.log(8 / 18), abs=1e-6)


def test_the_transformers_posterior_sits_on_the_reference_maximum(public_data):
    data = br.read(public_data / "lifetimes" / "power-transformers.csv")
    reference = np.array([3.465972, 81.44324])
    assert terms("weibull", data, *reference).sum() == pytest.approx(-1698.242754, abs=1e-5)
    found = optimize.minimize(
        lambda x: -terms("weibull", data, *x).sum(), [3, 70], method="Nelder-Mead"
    )
    np.testing.assert_allclose(found.x, reference, rtol=1e-4)
    draws = br.fit(br.models.lifetime(data, "weibull"), seed=1).posterior
    for name, value in zip(("shape", "scale"), reference, strict=True):
        assert abs(draws[name].median() - value) < 0.25 * draws[name].std()


def test_a_unit_that_failed_at_age_zero_is_named():
    with pytest.raises(br.InputError, match="unit 2 failed at age 0"):
        br.models.lifetime(br.Lifetimes([5, 0]), "weibull")


def test_demands_give_the_beta_posterior():
    fit = br.fit(br.models.on_demand(br.Trials(1, 250), {"p": "Beta(1, 9)"}), seed=1)
    assert_mean(br.unreliability(fit, 1), 2 / 260)
    assert br.evidence(fit).log == pytest.approx(stats.betabinom(250, 1, 9).logpmf(1))


@pytest.mark.parametrize("law", LIFETIMES)
def test_the_derived_scale_gives_the_cumulative_hazard_at_the_oldest_age(law):
    data = br.Lifetimes([410, 980, 1000], failed=[1, 1, 0], counts=[1, 1, 180])
    fit = br.fit(br.models.lifetime(data, law), 100, seed=1)
    hazard = -np.log1p(-br.unreliability(fit, 1000))
    np.testing.assert_allclose(hazard, fit.posterior["cumulative_hazard"], rtol=1e-9)
    one = {name: fit.posterior[name][0, 0].item() for name in ("shape", "scale")}
    assert br.unreliability(br.Law(law, **one), 500).item() == pytest.approx(
        br.unreliability(fit, 500)[0, 0].item()
    )


@pytest.mark.parametrize("law", LIFETIMES)
def test_the_graph_has_the_density_and_the_gradient_of_the_numbers(law):
    data = br.Lifetimes([410, 980, 1000], failed=[1, 1, 0], entry=[0, 100, 0])
    assert_graph_is_the_numbers(br.models.lifetime(data, law), [0.5, -3.0], [-1.0, 1.0])


def test_the_exponential_is_the_weibull_law_of_shape_1_under_the_same_prior():
    data = br.Lifetimes([30, 50, 60, 80], [1, 1, 1, 0], [10, 20, 10, 40])
    models = br.models.exponential(data), br.models.lifetime(data, "weibull", {"shape": 1})
    first, second = (br.evidence(br.fit(model, 10)).log for model in models)
    assert first == pytest.approx(second, abs=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesram.ResultWarning")
@pytest.mark.parametrize(("shape", "least", "most"), [(1.0, 12, 20), (2.5, 0, 1)])
def test_the_exponential_has_the_best_evidence_when_it_is_true(shape, least, most):
    rng = np.random.default_rng(14)
    fits = (br.fit_all(br.Lifetimes(rng.weibull(shape, 30)), 1, draws=10) for _ in range(20))
    wins = sum(br.compare(one, loo=False).index[0] == "exponential" for one in fits)
    assert least <= wins <= most
