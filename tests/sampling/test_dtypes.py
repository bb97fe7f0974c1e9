"""float32, and the short ways through `sample`, `fill` and `rvs`."""

import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import phc
from tests.support import example_model, sampler_on
from tests.support.reference import p_value

D = example_model("ethernet10")


def test_the_law_of_floats(model):
    values = model.rvs(2_000_000, rng=1, dtype=np.float32)
    assert values.dtype == np.float32
    assert p_value(model, values.astype(float)) > 1e-4


@pytest.mark.parametrize("tail", ["ppf", "isf"])
def test_floats_keep_all_their_bits_in_both_tails(tail):
    """With 20 bits for the place in every slot, the first would hold only 2^20 values."""
    d = phc.exponential(1)
    x = d.rvs(2**24, rng=2, dtype="float32")
    edge = getattr(d, tail)(2.0**-12)
    far = x[x < edge if tail == "ppf" else x > edge]
    assert stats.binomtest(len(far), len(x), 2.0**-12).pvalue > 1e-4
    assert stats.chisquare(np.bincount(far.view(np.uint32) % 16, minlength=16)).pvalue > 1e-4
    if tail == "ppf":  # on a grid of 2^-32, 300 values under 2^-16 would leave gaps of just that
        places = np.sort(far)[:300] / (np.diff(d.ppf([0, 2.0**-12]))[0] * 2.0**-20)
        assert stats.kstest(places % 1, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("mean", [1e-30, 1e-9, 1e9, 1e35])
def test_floats_in_any_unit(mean):
    d = phc.erlang(2, 2 / mean).with_mass_at_zero(0.25)
    values = d.rvs(200_000, rng=3, dtype="f4").astype(float)
    assert stats.binomtest(np.count_nonzero(values == 0), len(values), 0.25).pvalue > 1e-4
    assert stats.kstest(values[values > 0], stats.gamma(2, scale=mean / 2).cdf).pvalue > 1e-4


@pytest.mark.parametrize("mean", [1e-45, 1e38])
def test_times_beyond_float32_are_refused(mean):
    s = phc.exponential(1 / mean).sampler(rng=1)
    for call in lambda: s.sample(3, dtype=np.float32), lambda: s.fill(np.empty(3, "f4")):
        with pytest.raises(phc.LimitError, match="range of float32"):
            call()


def test_all_kernels_give_the_same_floats(model, kernel):
    chosen, portable = (
        sampler_on(name, model, rng=4).sample(300_001, dtype=np.float32)
        for name in (kernel, "portable")
    )
    assert chosen.tobytes() == portable.tobytes()


@pytest.mark.parametrize("method", ["table", "count", "inversion"])
def test_a_variate_depends_on_its_position_and_type_alone(method):
    whole = {kind: D.rvs(400_000, 5, method, dtype=kind) for kind in ("float32", "float64")}
    s, rng = D.sampler(method, rng=5), np.random.default_rng(5)
    for size in [*rng.integers(0, 30, 40), *rng.integers(0, 5000, 40), 150_001, 3]:
        kind, first = str(rng.choice(list(whole))), s.position
        values = s.sample(size, threads=1 + (size > 10_000), dtype=kind)
        assert_array_equal(values, whole[kind][first : first + size], strict=True)
        s = pickle.loads(pickle.dumps(s)) if size == 3 else s


def test_other_floats_are_the_doubles_rounded():
    for options in {"method": "inversion", "rng": 6}, {"source": np.random.PCG64(6)}:
        s = D.sampler(**options)
        doubles = pickle.loads(pickle.dumps(s)).sample(1500)
        assert_array_equal(s.sample(1500, dtype=np.float32), doubles.astype(np.float32))


def test_floats_are_independent_of_the_doubles_and_of_each_other():
    floats, doubles = (D.cdf(D.rvs(200_000, rng=7, dtype=kind)) for kind in "fd")
    rows = floats[::2], floats[1::2], doubles[:100_000], doubles[::2]
    assert np.abs(np.corrcoef(rows) - np.eye(4)).max() < 4 / 100_000**0.5


@pytest.mark.parametrize("method", ["auto", "play", "fe_diagonal", "inversion"])
@pytest.mark.parametrize("dtype", [None, np.float32])
def test_rvs_is_the_start_of_a_sampler(method, dtype):
    whole = D.sampler(method, np.random.default_rng(8)).sample(5000, dtype=dtype)
    for size in *range(14), 63, 64, 65, np.int32(700), 2048, 2049, (), (2, 3), [2, 3], (0, 4), 1e3:
        rng = np.random.default_rng(8)
        values = D.rvs(size, rng, method, dtype=dtype)
        assert values.shape == np.empty(int(size) if size == 1e3 else size).shape
        assert_array_equal(values.ravel(), whole[: values.size], strict=True)
        assert rng.random() == np.random.default_rng(8).random(3)[2]
    single = D.rvs(None, np.random.default_rng(8), method, dtype=dtype)
    assert (type(single), single) == (float, whole[0])


@pytest.mark.parametrize("dtype", [int, np.float16, "no", complex, [1], 3, bool, "f8,f8"])
def test_other_types_are_refused(dtype):
    for call in D.sampler(rng=1).sample, lambda n, dtype: D.rvs(n, np.random.PCG64(1), dtype=dtype):
        with pytest.raises(phc.InputError, match=r"dtype is .*float64 or float32"):
            call(3, dtype=dtype)


@pytest.mark.parametrize(
    "size", [True, -1, (2, -1), (2, True), 10**30, (0, 10**30), (1,) * 70, "3"]
)
def test_the_short_way_refuses_what_the_long_way_does(size):
    for call in D.sampler(rng=1).sample, lambda n: D.rvs(n, np.random.default_rng(1)):
        with pytest.raises(phc.PhcError):
            call(size)


def test_more_kinds_of_seed_and_model():
    assert D.rvs(rng=np.array(3)) == D.rvs(rng=3)
    assert D.rvs(rng=np.array([3, 4])) == D.rvs(rng=[3, 4])
    result = phc.fit(D.rvs(200, rng=1), order=1)
    assert phc.Sampler(result, rng=1)() == result.dist.rvs(rng=1)
    for wrong in None, "model.json", phc.PhaseType:
        with pytest.raises(phc.InputError, match="must be a model"):
            phc.Sampler(wrong)


def test_signatures_can_be_inspected():
    assert list(inspect.signature(D.rvs).parameters)[:3] == ["size", "rng", "method"]
    assert "dtype" in inspect.signature(phc.Sampler.sample).parameters
