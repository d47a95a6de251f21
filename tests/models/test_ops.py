import os
import subprocess
import sys

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode
from scipy.linalg import expm

import bayesram as br
from bayesram.models import ops

UNCOMPILED = Mode(linker="py", optimizer=None)
D0 = np.array([[-3.0, 1.0, 0.0], [0.0, -3.0, 1.0], [0.5, 0.0, -1.0]])
D1 = np.array([[1.5, 0.5, 0.0], [0.0, 1.0, 1.0], [0.0, 0.2, 0.3]])
START, GAPS = np.array([0.2, 0.3, 0.5]), np.array([0.3, 0.0, 2.5])


def with_gradients(build, values, mode=UNCOMPILED):
    inputs = [pt.tensor(shape=np.shape(value)) for value in values]
    result = build(*inputs)
    cost = (result.ravel() * pt.arange(1, result.size + 1)).sum()
    return pytensor.function(inputs, [result, *pt.grad(cost, inputs)], mode=mode)(*values)


def assert_alike(ours, stock, values, mode=UNCOMPILED):
    pairs = zip(with_gradients(ours, values, mode), with_gradients(stock, values), strict=True)
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def stock_terms(d0, d1, start, gaps):
    terms = []
    for k in range(len(GAPS)):
        start = start @ pt.linalg.expm(d0 * gaps[k]) @ d1
        terms.append(pt.log(start.sum()))
        start = start / start.sum()
    return pt.stack(terms)


def test_the_exponential_and_its_gradients_match_the_stock_op():
    assert_alike(ops.expm, lambda q, t: pt.linalg.expm(q * t[:, None, None]), [D0, GAPS])


def test_arrival_terms_and_their_gradients_match_the_stock_op():
    assert_alike(ops.arrival_terms, stock_terms, [D0, D1, START, GAPS])


def test_count_terms_and_their_gradients_match_the_stock_op():
    levels = [np.kron(np.eye(3, k=k), np.ones((3, 3))) for k in (0, 1)]

    def stock(d0, d1, start):
        joint = pt.tile(d0, (3, 3)) * levels[0] + pt.tile(d1, (3, 3)) * levels[1]
        first = start @ pt.linalg.expm(joint)[:3, 6:]
        second = first @ pt.linalg.expm(joint * 0.5)[:3, :3]
        return pt.log(pt.stack([first.sum(), second.sum() / first.sum()]))

    assert_alike(lambda *given: ops.count_terms(*given, [1, 0.5], [2, 0]), stock, [D0, D1, START])


def test_shapes_are_known_without_running_the_kernel():
    assert ops.arrival_terms(D0, D1, START, GAPS).type.shape == (3,)
    times = pt.vector()
    shape = pytensor.function([times], ops.propagate(D0, pt.ones((times.size, 3)), times).shape)
    assert list(shape(np.ones(5))) == [5, 3]
    assert "Propagate" not in str(shape.maker.fgraph.toposort())


def test_the_ops_take_a_batch():
    batch = pt.vectorize(lambda q: ops.propagate(q, np.eye(3), np.ones(3)), "(n,n)->(n,n)")
    found = batch(pt.as_tensor(np.array([D0, 2 * D0]))).eval(mode=UNCOMPILED)
    np.testing.assert_allclose(found, [expm(D0), expm(2 * D0)])


def test_inputs_of_the_wrong_form_are_refused():
    with pytest.raises(br.InputError, match="has 1 dimensions: give 2"):
        ops.propagate(START, D0, GAPS)
    with pytest.raises(ValueError, match="larger than the largest cluster"):
        ops.arrival_terms(D0, D1, START, GAPS, [1, 2, 1]).eval(mode=UNCOMPILED)


@pytest.mark.slow
def test_the_numba_body_needs_no_python():
    # A fall back to object mode warns, and warnings are errors here.
    assert_alike(ops.arrival_terms, stock_terms, [D0, D1, START, GAPS], mode="NUMBA")


SCRIPT = """
import numba.core.event, pytensor, pytensor.tensor as pt, bayesram as br
q = pt.matrix()
with numba.core.event.install_recorder("numba:run_pass") as passes:
    fit = br.fit(br.models.mmpp(br.datasets.load("musa-sys1"), start=1), seed=1)
    fitting = len(passes.buffer)
    rows = br.models.ops.propagate(q, [[1.0, 0.0]], [1.0])
    print(pytensor.function([q], pt.grad(rows[0, 0], q), mode="NUMBA")([[-1, 1], [0, 0.0]])[0, 0])
print(fitting, len(passes.buffer))
"""


@pytest.mark.slow
def test_a_new_process_with_a_warm_cache_compiles_nothing():
    for _ in range(2):
        run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, env=os.environ)
        assert run.returncode == 0, run.stderr.decode()
    slope, fitting, both = run.stdout.split()
    assert float(slope) == pytest.approx(np.exp(-1))
    assert (int(fitting), int(both)) == (0, 0)
