"""Threads that share a fresh object get what one thread would, also without the GIL."""

import os
import pkgutil
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phc
import phc._native
from tests.support import ROOT
from tests.support.networks import failing_queues, shared_link

THREADS = 4
X = np.geomspace(1e-3, 300, 400)
P = np.linspace(0.001, 0.999, 50)


@pytest.fixture(autouse=True)
def frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def at_once(work):
    barrier = threading.Barrier(THREADS)

    def run(number):
        barrier.wait()
        return work(number)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(run, range(THREADS)))


@pytest.mark.skipif(
    not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python is not free-threaded"
)
def test_no_module_turns_the_gil_back_on():
    names = [f"phc._native.{each.name}" for each in pkgutil.iter_modules(phc._native.__path__)]
    code = f"import sys, {', '.join(names)}; sys.exit(sys._is_gil_enabled())"
    environment = {name: value for name, value in os.environ.items() if name != "PYTHON_GIL"}
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, check=True)


def model():
    return phc.load(ROOT / "examples" / "models" / "dense20.json")


def process():
    return phc.mmpp([2.5, 0.4], [[-0.1, 0.1], [0.05, -0.05]])


def functions_of(d):
    return d.sf(X), d.pdf(X), d.ppf(P), d.mean(), d.moment(3), d.rvs(3000, 1)


def measures_of(queue):
    return queue.mean_jobs, queue.waiting_time.sf(X), queue.waiting_time.ppf(0.9)


def estimates_of(net):
    marginals = net.estimate(100, 2).marginals[net.automata[0]]
    return net.sample(100, 1), [interval.high for interval in marginals.values()]


SHARED = {
    "a model": (model, functions_of),
    "free signs": (lambda: phc.MatrixExponential([2, -1], [[-1, 0], [0, -2]]), functions_of),
    "a process": (process, lambda p: (p.acf([1, 5]), p.dispersion(3.0), p.gap.sf(X))),
    "a queue": (lambda: phc.queues.solve(phc.erlang(2, 2), phc.erlang(3, 2), 2), measures_of),
    "a bounded queue": (
        lambda: phc.queues.solve(phc.erlang(2, 2), phc.erlang(3, 4), capacity=9),
        measures_of,
    ),
    "a simulation's models": (
        lambda: (phc.erlang(2, 2), phc.erlang(3, 4)),
        lambda pair: [phc.queues.simulate(*pair, jobs=5000, rng=1).waiting_probability.value],
    ),
    "a fit's data": (lambda: model().rvs(300, 1), lambda x: [phc.fit(x, 2, rng=1).loglik]),
    "a network by bounds": (lambda: phc.san.philosophers(12), estimates_of),
    "a network by a list": (failing_queues, estimates_of),
    "a loss network": (lambda: shared_link(4, 6, 12), estimates_of),
}


@pytest.mark.filterwarnings("ignore::phc.DataWarning")
@pytest.mark.parametrize("name", SHARED)
def test_the_first_use_may_come_from_several_threads(name):
    make, use = SHARED[name]
    expected = use(make())
    for _ in range(2):
        shared = make()
        for found in at_once(lambda _, shared=shared: use(shared)):
            for ours, alone in zip(found, expected, strict=True):
                assert_allclose(ours, alone, rtol=1e-12)


def test_a_curve_may_grow_in_several_places_at_once():
    parts = np.split(X, THREADS)
    d, expected = model(), model().logsf(X)
    found = at_once(lambda k: [d.logsf(x) for x in parts[k]])
    assert_array_equal(np.ravel(found), expected)


@pytest.mark.parametrize("source", [None, np.random.PCG64], ids=["built in", "a host's"])
def test_a_shared_sampler_gives_each_variate_once(source):
    def sampler():
        return model().sampler(rng=1) if source is None else model().sampler(source=source(1))

    def draw(k):
        if k % 2:
            return [shared() for _ in range(count)]
        return np.concatenate([shared.sample(50) for _ in range(count // 50)])

    shared, count = sampler(), 50_000
    found = np.concatenate(at_once(draw))
    assert_array_equal(np.sort(found), np.sort(sampler().sample(THREADS * count)))


def test_threads_that_spawn_get_different_streams():
    parent = phc.exponential(1).sampler(rng=1)
    found = at_once(lambda _: [parent.spawn(1)[0]() for _ in range(200)])
    assert len(np.unique(found)) == THREADS * 200
