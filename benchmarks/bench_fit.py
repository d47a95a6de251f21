"""A growth curve, and the whole standard set, on System 1, against PyMC's own sampler."""

import pymc as pm

import bayesram as br
from benchmarks.measure import Result, seconds


def run():
    data = br.datasets.load("musa-sys1")
    against = "a warm pm.sample of one curve"
    sampled = {}
    for curve in ("power-law", "delayed-s", "schneidewind"):
        model = br.models.srgm(data, curve)
        sampled[curve] = seconds(lambda m=model: pm.sample(1000, chains=4, model=m, quiet=True), 2)
        ours = seconds(lambda m=model: br.evidence(br.fit(m, seed=1)), 5)
        yield Result(f"br.fit of {curve}, with evidence", ours, sampled[curve], against)
    ours = seconds(lambda: br.compare(br.fit_all(data, seed=1), loo=False))
    yield Result("br.fit_all, with evidences", ours, min(sampled.values()), against)
