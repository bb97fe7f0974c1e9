import gc
import pickle
import sys
import weakref

import numba
import numpy as np
import pytest
from numba.experimental import jitclass

import phc
from phc.interop import to_numba
from tests.support import example_model
from tests.support.hosts import assert_follows, run


@numba.njit(nogil=True)
def on_generator(sampler, generator, count):
    return np.array([sampler.draw(generator) for _ in range(count)])


@numba.njit
def on_seed(sampler, seed, count):
    np.random.seed(seed)  # noqa: NPY002
    return np.array([sampler.draw() for _ in range(count)])


@pytest.mark.parametrize("method", ["auto", "count", "inversion"])
def test_the_variates_are_pythons_on_the_same_generator(model, method):
    generator, twin = np.random.default_rng(1), np.random.default_rng(1)
    sampler = to_numba(model, method=method)
    x = [*on_generator(sampler, generator, 1000), sampler.draw(generator)]
    assert np.array_equal(x, model.sampler(method, source=twin).sample(1001))
    assert generator.random() == twin.random()
    assert len(on_generator.signatures) == 1


def test_numbas_own_generator():
    d = example_model("cyclic3")
    sampler = pickle.loads(pickle.dumps(to_numba(d)))
    x = on_seed(sampler, 1, 20000)
    assert_follows(d, x)
    assert np.array_equal(x[:50], on_seed(sampler, 1, 50))
    assert not np.isin(on_seed(sampler, 2, 50), x).any()


def test_compiled_code_keeps_a_sampler_alive_just_as_long_as_it_needs():
    sampler = to_numba(phc.erlang(2, 1))

    @jitclass([("service", numba.typeof(sampler))])
    class Station:
        def __init__(self, service):
            self.service = service

    station, alive = Station(sampler), weakref.ref(sampler)
    references = sys.getrefcount(sampler)
    on_seed(sampler, 1, 1)
    assert station.service is sampler
    assert sys.getrefcount(sampler) == references
    del sampler
    gc.collect()
    assert_follows(phc.erlang(2, 1), on_seed(station.service, 1, 20000))
    del station
    gc.collect()
    assert alive() is None


SCRIPT = """
import gc, numba, numpy as np, phc

@numba.njit(cache=True)
def first(sampler):
    np.random.seed(1)
    return sampler.draw()

constant = phc.interop.to_numba(phc.erlang(2, 1))

@numba.njit(parallel=True)
def many(count):
    x = np.empty(count)
    for i in numba.prange(count):
        x[i] = constant.draw()
    return x

print(first(constant), sum(first.stats.cache_hits.values()))
if not first.stats.cache_hits:
    many(1)
    del constant
    gc.collect()
    x = many(100_000)
    assert len(set(x)) > 99_990 and abs(x.mean() - 2) < 0.03
"""


def test_the_cache_a_global_and_prange(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    fresh, cached = (run(sys.executable, tmp_path / "script.py").split() for _ in range(2))
    assert fresh[0] == cached[0]
    assert (fresh[1], cached[1]) == ("0", "1")


def test_a_seed_is_no_generator():
    sampler = to_numba(phc.erlang(2, 1))
    with pytest.raises(numba.TypingError, match="must be a NumPy Generator"):
        on_generator(sampler, 42, 1)
    with pytest.raises(phc.InputError, match="must be a NumPy Generator"):
        sampler.draw(42)


def test_it_draws_in_python_when_the_compiler_is_off():
    script = """if True:
        import numba, numpy, phc
        draw = numba.njit(lambda sampler, generator: sampler.draw(generator))
        print(draw(phc.interop.to_numba(phc.erlang(2, 1)), numpy.random.default_rng(1)))
    """
    printed = run(sys.executable, "-c", script, NUMBA_DISABLE_JIT=1)
    assert float(printed) == to_numba(phc.erlang(2, 1)).draw(np.random.default_rng(1))
