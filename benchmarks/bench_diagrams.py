"""A ladder network over 4,000 draws and 100 times: against RePyability, and at 1,000 blocks."""

import tracemalloc
from functools import partial

import numpy as np

import bayesram as br
from bayesram import rbd
from benchmarks.measure import Result, Skipped, seconds

DRAWS = 4000
TIMES = np.linspace(1, 300, 100)


def ladder(blocks):
    """Two rails, on which each block feeds both blocks of the next stage."""
    stages = [["in"], *([f"a{i}", f"b{i}"] for i in range(blocks // 2)), ["out"]]
    return [(a, b) for i in range(len(stages) - 1) for a in stages[i] for b in stages[i + 1]]


def lives(count):
    """Forty lifetimes a block: Weibull on one rail, exponential on the other."""
    rng = np.random.default_rng(0)
    return [1000 * rng.weibull(1 if block % 2 else 1.5, 40) for block in range(count)]


def fits(samples):
    found = []
    for block, times in enumerate(samples):
        data = br.Lifetimes(times)
        model = br.models.exponential(data) if block % 2 else br.models.lifetime(data, "weibull")
        found.append(br.fit(model, draws=DRAWS // 4, chains=4, seed=block))
    return found


def ours(blocks, posteriors):
    """From the edges to every draw's curve. A copy of a fit is evaluated as a block of its own."""
    diagram = rbd.network(ladder(blocks), "in", "out")
    models = {n: posteriors[i % len(posteriors)].copy() for i, n in enumerate(diagram.blocks)}
    return partial(solve, ladder(blocks), models)


def solve(edges, models):
    return br.reliability(rbd.System(rbd.network(edges, "in", "out"), models), TIMES)


def run():
    samples = lives(50)
    posteriors = fits(samples)
    small, large = ours(50, posteriors), ours(1000, posteriors)
    taken = seconds(small)
    yield Result("1,000 blocks", seconds(large, 1, warm=False), 20 * taken, "20 times 50 blocks")
    tracemalloc.start()
    large()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Result("peak allocation at 1,000 blocks", peak / 1e6, 1000, "the limit", unit="MB")

    try:
        import surpyval
        from repyability import NonRepairableRBD
    except ImportError:
        raise Skipped("install repyability to compare with it") from None
    names = rbd.network(ladder(50), "in", "out").blocks
    laws = surpyval.Weibull, surpyval.Exponential
    peer = NonRepairableRBD(
        ladder(50), {n: laws[i % 2].fit(samples[i]) for i, n in enumerate(names)}
    )
    results = []
    theirs = seconds(
        lambda: results.append(peer.sf_uncertainty(TIMES, n_draws=DRAWS, seed=0)), 1, warm=False
    )
    # The posteriors and the normal approximations differ a little; the structure must not.
    np.testing.assert_allclose(small().mean(("chain", "draw")), results[0].mean, atol=0.03)
    yield Result("50 blocks", taken, theirs, "RePyability's sf_uncertainty")
