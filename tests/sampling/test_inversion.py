"""The method `inversion`: its accuracy, its order, and the user's own uniforms."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from scipy.stats import qmc

import phc
from tests.support import MODEL_NAMES, example_model, sampler_on
from tests.support.reference import p_value
from tests.support.signed import SIGNED_NAMES, disguised, signed_model, spectral
from tests.support.strategies import phase_types

HARD = {
    "gap": lambda: phc.hyper_erlang([0.3, 0.7], [100, 100], [100, 1]),
    "gap at the median": lambda: phc.hyper_erlang([0.5, 0.5], [60, 60], [1e6, 1]),
    "rare peaks": lambda: phc.hyper_erlang([1e-11, 1 - 2e-11, 1e-11], [40] * 3, [1e3, 1, 1e-3]),
    "very stiff": lambda: phc.hyperexponential([0.4, 0.35, 0.25], [1e-30, 1, 1e30]),
    "nanoseconds": lambda: phc.erlang(200, 200e9),
    "aeons": lambda: phc.erlang(200, 200e-9),
    "long": lambda: phc.erlang(2000, 1),
    "early transient": lambda: phc.mixture(
        [5 / 7, 2 / 7],
        [
            phc.fe_diagonal([0, 0, 0, 0.7, 0.3, 0], [(5, 13 / 7, 1 - 5.1e-7), (1, 2**-20, 0)]),
            phc.exponential(2**-20),
        ],
    ),
    "forgiven dip": lambda: spectral(np.arange(1.0, 21).tolist()),
    "hidden mode": lambda: disguised(phc.PhaseType([1, 0], [[-2, 0], [0, -0.1]])),
    **{
        f"zeros {mass}": functools.partial(phc.erlang(3, 1).with_mass_at_zero, mass)
        for mass in (1e-20, 1e-14, 0.25, 0.3, 0.5, 0.9, 1 - 1e-10)
    },
}
NAMES = (*MODEL_NAMES, *SIGNED_NAMES, *HARD)


@functools.cache
def named(name):
    if name in HARD:
        return HARD[name]()
    return example_model(name) if name in MODEL_NAMES else signed_model(name)


def uniforms(count=20_000):
    """Sorted, and spread over the middle and every octave of both tails."""
    rng = np.random.default_rng(1)
    tails = np.concatenate([2 ** -rng.uniform(1, 53, count), 2.0 ** -np.arange(1, 54)])
    return np.sort(np.concatenate([rng.random(2 * count), tails, 1 - tails]))


def assert_inverts(u, cdf, sf):
    assert np.abs(cdf - u).max(initial=0) < 1e-12
    assert_allclose(cdf, u, rtol=1e-8)
    assert_allclose(sf, 1 - u, rtol=1e-8)


def assert_promises(d, u):
    u = np.sort(np.append(u, d.mass_at_zero))
    x, positive = d.sampler("inversion").invert(u), u > d.mass_at_zero
    assert not x[~positive].any()
    assert (np.diff(x) >= 0).all()
    assert_inverts(u[positive], d.cdf(x[positive]), d.sf(x[positive]))


@pytest.mark.parametrize("name", NAMES)
def test_accuracy(name):
    assert_promises(named(name), uniforms())


@settings(max_examples=60)
@given(phase_types())
def test_random_models(d):
    assert_promises(d, uniforms(2000))


def test_against_closed_forms():
    u = uniforms()
    x = phc.exponential(1).sampler("inversion").invert(u)
    assert_inverts(u, -np.expm1(-x), np.exp(-x))
    x = named("gap").sampler("inversion").invert(u)
    tails = [0.3 * f(100, 100 * x) + 0.7 * f(100, x) for f in (special.gammainc, special.gammaincc)]
    assert_inverts(u, *tails)
    x = named("touching").sampler().invert(u)
    sf = np.exp(-x) * (2 - np.cos(x) + np.sin(x))
    series = x**3 / 3 - x**4 / 4 + x**5 / 12 - x**6 / 72
    assert_inverts(u, np.where(x < 0.02, series, 1 - sf), sf)


def test_the_far_quantile_of_the_exponential():
    x = phc.exponential(1).sampler("inversion").invert([1 - 1e-15, 1 - 2**-53])
    assert_allclose(x, [-math.log(1 - (1 - 1e-15)), 53 * math.log(2)], rtol=1e-9)


@pytest.mark.parametrize(("name", "level"), [("gap", 0.3), ("gap at the median", 0.5)])
def test_close_to_a_gap(name, level):
    offsets = np.geomspace(1e-17, 1e-2, 5000)
    assert_promises(named(name), np.sort(np.concatenate([level - offsets, level + offsets])))


def test_close_to_a_zero_of_the_density():
    m, offsets = named("touching"), np.geomspace(1e-7, 1, 3000)
    assert_promises(m, np.sort(m.cdf(2 * np.pi + np.concatenate([-offsets, offsets]))))


def test_small_variates_above_a_mass_at_zero():
    excess = 2.0 ** -np.arange(3, 24)
    x = named("zeros 0.25").sampler("inversion").invert(0.25 + excess)
    assert_allclose(0.75 * special.gammainc(3, x), excess, rtol=1e-8)


@pytest.mark.parametrize("name", NAMES)
def test_never_falls_between_neighbouring_doubles(name):
    d = named(name)
    borders = np.outer(2.0 ** -np.arange(2, 16), 1 + np.arange(65) / 64).ravel()
    centres = np.concatenate([borders, 1 - borders, uniforms(500), [d.mass_at_zero, 1e-300, 0, 1]])
    u = (centres.view(np.int64)[:, None] + np.arange(-8, 9)).view(float).ravel()
    x = d.sampler("inversion").invert(np.sort(u[(u >= 0) & (u <= 1)]))
    assert (np.diff(x) >= 0).all()
    assert x[0] == 0
    assert np.isfinite(x[-1])


@pytest.mark.parametrize("name", ["stiff4", "gap", "touching", "zeros"])
def test_law(name):
    d = named(name)
    assert p_value(d, d.rvs(1_000_000, rng=1, method="inversion")) > 1e-4


@pytest.mark.parametrize("name", ["cyclic3", "stiff4", "gap", "troughs", "zeros 0.9"])
def test_all_kernels_give_the_same_bits(name, kernel):
    d, u = named(name), np.concatenate([[0, -0.0, 1, 0.5, 5e-324], uniforms(5000)])
    usual, portable = (sampler_on(each, d, "inversion", rng=3) for each in (kernel, "portable"))
    assert (usual.kernel, portable.kernel) == (kernel, "portable")
    assert usual.invert(u).tobytes() == portable.invert(u).tobytes()
    assert usual.sample(200_001, threads=2).tobytes() == portable.sample(200_001).tobytes()


@pytest.mark.parametrize("name", ["stiff4", "zeros"])
def test_one_uniform_a_variate_on_the_hosts_stream(name):
    d, u = named(name), np.random.default_rng(5).random(5000)
    sampler = d.sampler("inversion", source=np.random.PCG64(5))
    assert_array_equal([sampler(), *sampler.sample(4999)], sampler.invert(u))


def test_one_seed_gives_common_random_numbers():
    a, b = (named(name).rvs(5000, rng=7, method="inversion") for name in ("cyclic3", "touching"))
    assert_array_equal(np.argsort(a), np.argsort(b))


@pytest.mark.parametrize("method", ["inversion", "rejection"])
@pytest.mark.parametrize("name", ["cyclic3", "acyclic", "touching", "zeros"])
def test_stuck_and_broken_sources(name, method):
    d = named(name)
    for u in 0.0, 1.0, 5e-324, 0.5, 0.9999, 1 - 2**-53:
        assert 0 <= d.sampler(method, source=lambda u=u: u)() < math.inf
    for u in math.nan, -0.5, 1.5, math.inf:
        with pytest.raises(phc.InputError):
            d.sampler(method, source=lambda u=u: u)()


def test_antithetic_pairs_and_sobol_points():
    sampler, u = phc.exponential(1).sampler("inversion", rng=1), uniforms()[::7]
    assert_allclose(np.exp(-sampler.invert(u)) + np.exp(-sampler.invert(1 - u)), 1, rtol=1e-12)
    x = sampler.invert(qmc.Sobol(2, seed=1).random(2**14))
    assert x.shape == (2**14, 2)
    assert_allclose(x.mean(axis=0), 1, atol=5e-4)  # random points are 15 times as far out
    assert sampler.position == 0


def test_invert_takes_any_array():
    sampler, u = named("touching").sampler(), np.linspace(0, 1, 300).reshape(100, 3)
    x = sampler.invert(u)
    assert_array_equal(sampler.invert(u.T), x.T)
    assert_array_equal(sampler.invert(u[::-2, 1]), x[::-2, 1])
    assert_array_equal(sampler.invert(u.astype(">f8")), x)
    assert sampler.invert(np.float32(0.5)) == sampler.invert(0.5) == named("touching").median()
    assert isinstance(sampler.invert(0), float)
    assert sampler.invert([]).shape == (0,)


@pytest.mark.parametrize("bad", [math.nan, -1e-300, 1 + 2**-52, -math.inf])
@pytest.mark.parametrize("place", [(0, 1), (69, 2)])
def test_invert_names_a_bad_uniform(bad, place):
    u = np.full((70, 3), 0.25)
    u[place] = bad
    with pytest.raises(phc.InputError, match=rf"u\[{place[0]}, {place[1]}\] is .*between 0 and 1"):
        named("touching").sampler().invert(u)


def test_only_inversion_inverts():
    with pytest.raises(phc.StructureError, match="sampler\\('inversion'\\)"):
        named("cyclic3").sampler().invert(0.5)
