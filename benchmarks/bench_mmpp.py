"""The two-state MMPP on Musa's System 1, against the same model in plain PyMC."""

import time

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from threadpoolctl import threadpool_limits

import bayesram as br
from benchmarks.bench_ops import scanned
from benchmarks.measure import Result

DATA = br.FailureTimes(br.datasets.load("musa-sys1").times / 1000, end=90)


def plain_model():
    with pm.Model() as model:
        rate, leave = pm.Gamma("rate", 1, 1, shape=2), pm.Gamma("leave", 1, 1, shape=2)
        d0 = leave[:, None] * (1 - 2 * np.eye(2)) - pt.diag(rate)
        states, terms = scanned(d0, pt.diag(rate), np.array([1.0, 0.0]), DATA.gaps)
        quiet = states[-1] @ pt.linalg.expm(d0 * (DATA.end - DATA.times[-1]))
        pm.Potential("seen", terms.sum() + pt.log(quiet.sum()))
    return model


def pace(sample):
    """The least effective sample size among the parameters, for each second of sampling."""
    start = time.perf_counter()
    fit = sample()
    spent = time.perf_counter() - start
    sizes = az.ess(fit, var_names=["rate", "leave"])
    return min(sizes[name].min().item() for name in ("rate", "leave")) / spent


def run():
    model = br.models.mmpp(DATA, 2, {"rate": "Gamma(1, 1)", "leave": "Gamma(1, 1)"}, start=1)
    ours = np.median([pace(lambda seed=seed: br.fit(model, seed=seed)) for seed in range(5)])
    # It is compiled beforehand and starts in the right mode, which both favour the baseline.
    guess = {"rate": np.array([4, 0.8]), "leave": np.array([0.2, 0.05])}
    compiled = nutpie.compile_pymc_model(plain_model(), initial_points=guess, jitter_rvs=set())
    # As in pm.sample, it tunes for as long as it draws.
    settings = {"draws": 200, "tune": 200, "chains": 2, "seed": 1, "progress_bar": False}
    with threadpool_limits(1):  # threads only slow down such small matrices
        theirs = pace(lambda: nutpie.sample(compiled, **settings))
    yield Result("MMPP on System 1", ours, theirs, "plain PyMC", "effective draws/s", True)
