"""Fleets on other processes. The cluster is our own, on the loopback address."""

import os
import signal
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from distributed import Client, LocalCluster

import bayesram as br

pytestmark = pytest.mark.slow


def fleet(size):
    return br.simulate(br.Law("power-law", a=6, b=0.6), 20, size=size)


@pytest.mark.filterwarnings("ignore::bayesram.ResultWarning")
def test_a_thousand_records_give_the_same_results_though_a_worker_is_killed():
    records = [*fleet(1000), br.FailureTimes([0, 1])]
    settings = {"model": "power-law", "seed": 1, "draws": 50}
    serial = br.fit_many(records, **settings)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        before, done = set(client.run(os.getpid).values()), []

        def kill_midway(key):
            done.append(key)
            if len(done) == 400:
                os.kill(min(before), signal.SIGKILL)

        spread = br.fit_many(records, executor=client, progress=kill_midway, **settings)
        assert min(before) not in client.run(os.getpid).values()
    assert list(spread) == list(range(1000))
    assert spread.failures == serial.failures != {}
    assert spread.warnings == serial.warnings
    for key, fit in serial.items():
        assert np.array_equal(fit.posterior["b"], spread[key].posterior["b"])
        assert fit.attrs == spread[key].attrs


def test_averages_come_back_whole_from_a_pool_of_processes():
    records = fleet(2)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        spread = br.fit_many(records, executor=pool, seed=1, draws=50)
    for key, forecast in br.fit_many(records, seed=1, draws=50).items():
        assert br.reliability(forecast, 1).equals(br.reliability(spread[key], 1))
