import array
import copy
import ctypes
import pickle
import random
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy
from numpy.testing import assert_array_equal

import phc
from tests.support import example_model, sampler_on

D = example_model("ethernet10")
C_SOURCE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)


@pytest.fixture(params=["table", "play", "fe_diagonal"])
def method(request):
    return request.param


def test_variates_do_not_depend_on_how_calls_split_them(method):
    s = D.sampler(method, rng=1)
    parts = [[s()], s.sample(0), s.sample(2046), [s(), s()], s.sample((3, 5000)).ravel(), [s()]]
    parts += [s.sample(7), s.sample(300_000, threads=3), [s()]]
    joined = np.concatenate(parts)
    assert s.position == len(joined)
    assert_array_equal(joined, D.rvs(len(joined), rng=1, method=method))
    s.position = 12_345
    assert s() == joined[12_345]


def test_all_kernels_give_the_same_bits(model, kernel):
    chosen, portable = (sampler_on(name, model, rng=2) for name in (kernel, "portable"))
    assert (chosen.kernel, portable.kernel, chosen.method) == (kernel, "portable", "table")
    assert chosen.sample(500_000).tobytes() == portable.sample(500_000).tobytes()


@pytest.mark.parametrize("model", [D, phc.renewal(D)], ids=["distribution", "process"])
def test_a_deep_copy_repeats_a_built_in_method_of_a_generator(model):
    s = model.sampler(source=random.Random(1).random)
    s.sample(10)
    twin = copy.deepcopy(s)
    assert_array_equal(s.sample(100), twin.sample(100))


@pytest.mark.parametrize("function", [random.random, lambda: random.random()])
def test_a_deep_copy_shares_a_function(function):
    twin = copy.deepcopy(D.sampler(source=function))
    random.seed(1)
    assert_array_equal(twin.sample(100), D.sampler(source=random.Random(1).random).sample(100))


def test_threads_that_share_a_sampler_get_each_variate_once():
    s = D.sampler(rng=3)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda n: [s(), *s.sample(n), s()], [5, 3000, 40_000] * 10))
    joined = np.concatenate(parts)
    assert_array_equal(np.sort(joined), np.sort(D.rvs(len(joined), rng=3)))


@pytest.mark.parametrize(
    "out",
    [
        np.zeros((50, 100), order="F"),
        np.zeros(10_000)[::-2],
        np.zeros(5000, dtype=np.float32),
        np.zeros(10_000, dtype=">f4")[::2],
        np.zeros(5000, dtype=">f8"),
        np.frombuffer(bytearray(40_001), offset=1),
        array.array("d", bytes(40_000)),
    ],
    ids=[
        "fortran",
        "strided",
        "single",
        "strided single",
        "big-endian",
        "unaligned",
        "array.array",
    ],
)
def test_fill_takes_any_array_of_floats(out):
    assert D.sampler(rng=4).fill(out) is out
    out = np.asarray(out)
    assert_array_equal(out.ravel(), D.rvs(5000, rng=4, dtype=f"f{out.itemsize}"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: s.fill([0.0]), "list"),
        (lambda s: s.fill(np.zeros(3, dtype=int)), "int"),
        (lambda s: s.fill(np.broadcast_to(0.0, 3)), "read-only"),
        (lambda s: s.sample(-1), "size is -1"),
        (lambda s: s.sample(2.5), "size is 2.5"),
        (lambda s: s.sample("10"), "size holds"),
        (lambda s: s.sample(10**13), "stream them"),
        (lambda s: s.sample((10**200, 10**200)), "stream them"),
        (lambda s: s.spawn(10**12), "at most 1,000,000"),
        (lambda s: s.sample(5, threads=0), "threads is 0"),
        (lambda s: D.sampler("tabel"), "auto, table"),
        (lambda s: D.sampler(rng=-1), "rng is -1"),
        (lambda s: D.sampler(rng=random.Random(1)), "source"),
        (lambda s: D.sampler(source=5), "belongs in rng"),
        (lambda s: D.sampler(rng=1, source=random.random), "both"),
        (lambda s: D.sampler(source=random.random).spawn(2), "make it with rng"),
        (lambda s: D.sampler(source=random.random).sample(9, threads=2), "make it with rng"),
        (lambda s: D.sampler(source=ctypes.CFUNCTYPE(ctypes.c_int)(int)), "signature"),
        (lambda s: D.sampler(source=C_SOURCE(0)), "null"),
        (lambda s: D.rvs(rng=1, random_state=1), "both"),
    ],
)
def test_bad_arguments(call, words):
    s = D.sampler(rng=1)
    with pytest.raises(phc.InputError, match=words):
        call(s)
    assert s.position == 0


def test_kinds_of_seed():
    assert D.rvs(rng=5) == D.rvs(rng=np.random.SeedSequence(5)) == D.rvs(random_state=np.int8(5))
    assert type(D.rvs()) is float
    assert D.rvs() != D.rvs()
    assert D.rvs(1e3).shape == (1000,)
    for make in np.random.default_rng, np.random.PCG64, np.random.RandomState:
        generator = make(6)
        first, second = D.rvs(rng=generator), D.rvs(rng=generator)
        assert second != first == D.rvs(rng=make(6))


def test_spawn():
    s = D.sampler(rng=7)
    family = [*s.spawn(2), *s.spawn(2), s]
    family += family[0].spawn(1)
    streams = np.array([member.sample(20_000) for member in family])
    assert np.abs(np.corrcoef(D.cdf(streams)) - np.eye(6)).max() < 0.03
    assert_array_equal(D.sampler(rng=7).spawn(4)[3].sample(20_000), streams[3])


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_copies_keep_the_position(clone, method):
    s = D.sampler(method, rng=8)
    s.sample(777)
    s.spawn(1)
    twin = clone(s)
    assert twin.method == method
    assert_array_equal(twin.sample(5000), s.sample(5000))
    assert twin.spawn(1)[0]() == s.spawn(1)[0]()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_copies_keep_a_numpy_source(clone):
    s = D.sampler(source=np.random.default_rng(9))
    s.sample(5)
    assert_array_equal(clone(s).sample(100), s.sample(100))


def test_every_kind_of_source_gives_the_same_variates(method):
    def in_c():
        generator = np.random.default_rng(10)
        return C_SOURCE(lambda _: generator.random())

    bits = np.random.PCG64(10)
    sources = [
        np.random.default_rng(10).random,
        in_c(),
        scipy.LowLevelCallable(in_c()),
        scipy.LowLevelCallable(bits.ctypes.next_double, bits.ctypes.state),
    ]
    expected = D.sampler(method, source=np.random.PCG64(10)).sample(1000)
    for source in sources:
        s = D.sampler(method, source=source)
        assert_array_equal([s(), *s.sample(999)], expected)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, StopIteration])
def test_an_exception_in_a_source_reaches_the_caller(method, error):
    calls = []

    def source():
        calls.append(1)
        if len(calls) == 100:
            raise error("from the source")
        return random.Random(len(calls)).random()

    s = D.sampler(method, source=source)
    with pytest.raises(error, match="from the source"):
        s.sample(1000)
    assert len(calls) == 100
    assert s() > 0


@pytest.mark.parametrize("value", [float("nan"), -0.1, 2, None, "0.5"])
def test_a_source_that_gives_no_uniform(method, value):
    with pytest.raises(phc.InputError, match=f"returned {value!r}"):
        D.sampler(method, source=lambda: value)()
    with pytest.raises(phc.InputError, match="outside"):
        D.sampler(method, source=C_SOURCE(lambda _: 2.0)).sample(3)


SLOW = phc.fe_diagonal([1, 0], [(2, 1, 0.99999)])


@pytest.mark.parametrize(
    "endless",
    [
        lambda: SLOW.sampler("play").sample(10**7),
        lambda: SLOW.sampler("play").sample(10**7, threads=2),
        lambda: SLOW.sampler("play", source=np.random.PCG64(1)).sample(10**7),
        lambda: phc.hypoexponential(np.geomspace(1e-6, 1e6, 3000)).logsf(1e12),
    ],
)
def test_a_signal_stops_a_call_that_would_take_hours(endless):
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.6)
    try:
        with pytest.raises(KeyboardInterrupt):
            endless()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
