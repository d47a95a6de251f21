import io
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import bayesram as br
from bayesram import rbd
from bayesram.data.failures import Fleet, mean_cumulative
from tests import erp

NAMES = ["<script>alert(1)</script>", "$x_$", "_hidden", r"a\$b"]
TIMES = br.FailureTimes(
    np.sort(np.random.default_rng(3).uniform(0, 100, 20)), end=100, time_unit="days"
)
LIVES = br.Lifetimes([410, 620, 980, 1300], time_unit="hours")


@pytest.fixture(autouse=True)
def _closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def steady():
    """Its rate is Gamma(20.5, 100.01)."""
    return br.fit_all(TIMES, 1, models=["exponential"])["exponential"]


def shown(ax):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(text := io.StringIO(), format="svg")
    return {node.text for node in ElementTree.fromstring(text.getvalue()).iterfind(".//{*}text")}


def band_at_end(band):
    corners = band.get_paths()[0].vertices
    heights = corners[corners[:, 0] == corners[:, 0].max(), 1]
    return heights.min(), heights.max()


def test_a_band_holds_the_posteriors_quantiles(steady):
    ax = br.plot.curve(br.expected_failures(steady, [10, 0, 5]), prob=0.8)
    exact = stats.gamma(20.5, scale=10 / 100.01).ppf([0.1, 0.9])
    np.testing.assert_allclose(band_at_end(ax.collections[0]), exact, atol=0.06)  # 4 errors
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (days)", "Expected failures")


def test_the_fan_is_the_predictive_interval_of_the_count(steady):
    ax = br.plot.forecast(steady, 100)
    exact = 20 + stats.nbinom(20.5, 0.5).ppf([0.05, 0.95])
    np.testing.assert_allclose(band_at_end(ax.collections[-1]), exact, atol=1)
    assert ax.lines[0].get_ydata()[-1] == 20


def test_a_fleets_count_is_the_mean_over_those_still_watched():
    fleet = Fleet((br.FailureTimes([1], end=2), br.FailureTimes([1.5, 3], end=4)))
    assert mean_cumulative(fleet)[1].tolist() == [0, 0.5, 1, 2, 2]
    steady = Fleet((br.FailureCounts([2], [6]), br.FailureCounts([4], [12])))
    assert mean_cumulative(steady)[1].tolist() == [0, 6, 12, 12]


def test_a_weibull_law_is_a_line_whose_slope_is_its_shape():
    fit = br.fit_all(LIVES, 1, models=["weibull"], draws=50)["weibull"]
    ax = br.plot.weibull({"fit": fit, "law": br.Law("weibull", shape=2, scale=900, time_unit="h")})
    ages, heights = ax.lines[2].get_data()
    np.testing.assert_allclose(heights, 2 * np.log(ages / 900), atol=1e-9)
    np.testing.assert_allclose(-np.expm1(-np.exp(ax.lines[0].get_ydata())), np.arange(0.5, 4) / 4)
    assert br.plot.survival(fit).lines[0].get_ydata().tolist()[:5] == pytest.approx(
        [1, 0.75, 0.5, 0.25, 0]
    )


def test_a_law_in_another_unit_is_drawn_in_that_of_the_data():
    fit = br.fit_all(LIVES, 1, models=["exponential"], draws=50)["exponential"]
    ax = br.plot.survival({"fit": fit, "law": br.Law("exponential", mean=10, time_unit="days")})
    ages, shares = ax.lines[2].get_data()
    np.testing.assert_allclose(shares, np.exp(-ages / 240))


def test_prior_and_posterior_are_densities(steady):
    prior, posterior = br.plot.prior_posterior(steady)[0].lines
    x, y = posterior.get_data()
    exact = stats.gamma(20.5, scale=1 / 100.01).pdf(x)
    assert np.abs(y - exact).max() < 0.1 * exact.max()
    vague = stats.gamma(0.5, scale=100).pdf(x)
    np.testing.assert_allclose(prior.get_ydata()[40:-40], vague[40:-40], rtol=0.15)  # 3,000 draws


def test_hidden_states_follow_a_burst():
    process = br.MAP([[-1.02, 0.02], [0.02, -0.03]], [[1, 0], [0, 0.01]], [0.5, 0.5])
    ax = br.plot.states(process.given(br.FailureTimes(np.arange(40, 60.0), end=100)))
    busy = ax.collections[0].get_paths()[0]
    assert busy.contains_point((50, 0.95))
    assert not busy.contains_point((90, 0.05))


def test_the_u_plot_of_a_wrong_model_leaves_the_band():
    data = br.datasets.load("musa-sys1")
    with pytest.warns(br.ResultWarning, match="no model fits"):
        ax = br.plot.u_plot(br.fit_all(data, 1, models=["exponential"], draws=50)["exponential"])
    assert (
        not ax.collections[0].get_paths()[0].contains_points(ax.lines[0].get_xydata()[1:-1]).all()
    )


def test_names_show_as_typed_in_every_picture(steady):
    system = rbd.System(rbd.series(*NAMES), dict.fromkeys(NAMES, steady))
    chain = br.Chain(dict.fromkeys(zip(NAMES, NAMES[1:] + NAMES[:1], strict=True), 1), up=NAMES[:2])
    fits, t = dict.fromkeys(NAMES, steady), [0, 1]
    before = dict(matplotlib.rcParams)
    for ax in [
        br.plot.diagram(system),
        br.plot.importance(system, 1),
        br.plot.chain(chain),
        br.plot.states(chain, t),
        br.plot.curve(br.state_probabilities(chain, t)),
        br.plot.comparison(fits),
        br.plot.forecast(fits),
    ]:
        assert set(NAMES) <= shown(ax)
    assert dict(matplotlib.rcParams) == before


def deep(levels):
    diagram = rbd.series("leaf")
    for level in range(levels):
        diagram = rbd.parallel(rbd.series(diagram, f"a{level}"), rbd.series(diagram, f"b{level}"))
    return diagram


@pytest.mark.parametrize(
    "diagram",
    [
        rbd.series("a", rbd.parallel("b", rbd.series("c", rbd.k_of_n(2, "d", "e", "f"))), "g"),
        rbd.series(*(f"a block with a long name {i}" for i in range(500))),
        rbd.parallel(*map(str, range(500))),
        rbd.network([("s", "a"), ("s", "b"), ("a", "c"), ("c", "b"), ("b", "t")], "s", "t"),
        deep(200),
    ],
    ids=["nested", "long", "wide", "network", "deep"],
)
def test_a_diagram_of_any_size_has_few_boxes_and_none_overlap(diagram):
    ax = br.plot.diagram(diagram)
    boxes = [patch.get_bbox() for patch in ax.patches if hasattr(patch, "get_bbox")]
    assert 3 <= len(boxes) <= 41
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.viewLim.contains(*corner) for box in boxes for corner in box.corners())


def test_a_picture_that_does_not_apply_says_what_does(steady):
    for draw, message in [
        (lambda: br.plot.curve(br.reliability(steady, 1)), "several times"),
        (lambda: br.plot.weibull(steady), "br.Lifetimes"),
        (lambda: br.plot.forecast(br.Law("exponential", rate=1)), "no single record"),
        (lambda: br.plot.chain(steady), "no chain"),
        (lambda: br.plot.prior_posterior(steady, ["rat"]), "did you mean 'rate'"),
        (lambda: br.plot.u_plot(steady, prob=95), "between 0 and 1"),
    ]:
        with pytest.raises(br.InputError, match=message):
            draw()


PAIR = {(2, 1): "2*c*lam", (2, 0): "2*(1-c)*lam", (1, 0): "lam", (1, 2): "mu", (0, 2): "mu"}


@pytest.mark.parametrize("chain", [erp.CHAIN, br.Chain(PAIR, up=[2, 1], probabilities=["c"])])
def test_no_label_of_a_chain_covers_a_state_or_another_label(chain):
    ax, states = br.plot.chain(chain), len(chain.states)
    ax.figure.draw_without_rendering()
    drawn = [*ax.patches[:states], *ax.texts[states:]]
    boxes = [one.get_window_extent().padded(2) for one in drawn]
    assert len(boxes) == states + len(chain.moves)
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
