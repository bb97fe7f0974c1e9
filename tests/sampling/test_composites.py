"""A composite's variates against its own distribution, which tests/models checks."""

import ctypes
import pickle
import random

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phc
from phc.core import libphc
from tests.support import KERNELS

E = phc.exponential
SIGNED = phc.MatrixExponential([2, -1], [[-1, 0], [0, -2]])
IDLE = phc.hyper_erlang([0.7, 0.3], [30, 1], [20, 0.5]).with_mass_at_zero(0.25)
ROUTES = phc.mixture([0.6, 0.299, 0.1, 0.001], [IDLE + 23.1, E(5) + 24, 40.0, E(0.1)])


def deep():
    c = E(1) + 1
    for k in range(8):
        c = phc.maximum(phc.minimum(c, 6 - k / 4), E(3))
    return c


MODELS = {
    "shift": IDLE + 23.1,
    "routes": ROUTES,
    "mixture of mixtures": phc.mixture([0.5, 0.5], [ROUTES + 0.1, phc.mixture([1], [0.7]) + 0.2]),
    "many modes": phc.mixture([1 / 120] * 120, [E(1 + k % 3) + k for k in range(120)]),
    "many atoms": phc.mixture([1 / 1500] * 1500, np.arange(1500) / 7),
    "signed": phc.mixture([0.5, 0.5], [SIGNED + 1, E(1)]),
    "signed shift": SIGNED + 1,
    "timeout": phc.minimum(ROUTES, ROUTES, 25),
    "maximum": phc.maximum(ROUTES, E(0.05), 23.5) + 1,
    "sum": ROUTES.sum_of(3) + E(1),
    "dear branch": phc.mixture([0.9, 0.1], [3.0, (E(1) + 0.5).sum_of(700)]),
    "deep": deep(),
    "truncation": ROUTES.truncate(high=39),
    "far residual": (IDLE + 1).residual(100),
    "restart": phc.restart(ROUTES, 24.5, 0.25),
    "three tries": phc.restart(ROUTES, 24.5, 0.25, 3),
    "poisson sum": (E(1) + 0.5).sum_of(stats.poisson(2)),
}


def p_value(c, x):
    """Chi-squared, on cells that reach far into both tails and that give each atom its own."""
    rare = np.geomspace(20 / len(x), 0.01, 10)
    cuts = np.concatenate([c.ppf(rare), c.ppf(np.linspace(0.01, 0.99, 300)), c.isf(rare)])
    cuts = np.unique([cuts, np.nextafter(cuts, -1)])
    expected = np.diff([0, *c.cdf(cuts), 1]) * len(x)
    seen = np.bincount(np.searchsorted(cuts, x), minlength=len(expected))
    possible = expected > 1e-3
    assert not seen[~possible].any()
    return stats.chi2.sf(
        ((seen - expected)[possible] ** 2 / expected[possible]).sum(), possible.sum()
    )


@pytest.mark.parametrize("name", MODELS)
def test_variates_follow_the_distribution(name):
    c = MODELS[name]
    assert p_value(c, c.rvs(100_000 if name in ("dear branch", "deep") else 10**6, rng=1)) > 1e-3
    assert p_value(c, c.sampler(source=np.random.PCG64(2)).sample(100_000)) > 1e-3


def test_the_test_rejects_a_slightly_wrong_weight():
    wrong = phc.mixture([0.6, 0.2987, 0.1, 0.0013], ROUTES._parts)
    assert p_value(ROUTES, wrong.rvs(10**6, rng=1)) < 1e-3


@pytest.mark.parametrize("method", ["play", "count", "simple_play"])
def test_other_methods_go_to_the_parts(method):
    c = phc.minimum(phc.mixture([0.7, 0.3], [phc.hyperexponential([0.5, 0.5], [1, 4]) + 1, 2]), 3)
    sampler = c.sampler(method, rng=1)
    assert sampler.method == method
    assert p_value(c, sampler.sample(50_000)) > 1e-3


@pytest.mark.parametrize(
    "name",
    ["routes", "sum", "maximum", "dear branch", "far residual", "three tries", "poisson sum"],
)
def test_a_stream_does_not_depend_on_how_it_is_read(name, monkeypatch):
    c = MODELS[name]
    whole, sampler = c.rvs(9000, rng=5), c.sampler(rng=5)
    pieces = [[sampler()], sampler.sample(3), pickle.loads(pickle.dumps(sampler)).sample(8996)]
    assert_array_equal(np.concatenate(pieces), whole)
    assert_array_equal(c.sampler(rng=5).sample(200_000, threads=2)[:9000], whole)
    child = c.sampler(rng=5).spawn(1)[0].sample(9000)
    assert abs(np.corrcoef(child, whole)[0, 1]) < 0.04
    assert_allclose(c.rvs(9000, rng=5, dtype=np.float32).mean(), c.mean(), rtol=0.1)
    for kernel in KERNELS:
        monkeypatch.setenv("PHC_KERNEL", kernel)
        assert_array_equal(c.rvs(9000, rng=5), whole)


@pytest.mark.parametrize(
    "name", ["routes", "sum", "signed", "three tries", "far residual", "poisson sum"]
)
def test_a_stuck_or_broken_source_ends(name):
    for u in 0.0, 0.9999999, 1.0:
        assert np.isfinite(MODELS[name].sampler(source=lambda u=u: u)())
    with pytest.raises(phc.InputError):
        MODELS[name].sampler(source=lambda: 1 + random.random())()


def test_refusals():
    with pytest.raises(phc.StructureError, match="pass your uniforms to its ppf"):
        ROUTES.sampler("inversion")
    with pytest.raises(phc.LimitError, match="one variate of this sum would take"):
        E(1).sum_of(10**9).rvs()


@pytest.mark.parametrize("name", MODELS)
def test_libphc_gives_the_mean_and_the_cdf(name):
    c, library = MODELS[name], ctypes.CDLL(str(libphc.folder("lib") / libphc.SHARED_NAME))
    plan = ctypes.c_void_p(c._plan_for("auto").address)
    library.phc_plan_mean.restype = ctypes.c_double
    assert_allclose(library.phc_plan_mean(plan), c.mean(), rtol=1e-10)
    x = np.append(c.ppf([1e-6, 0.1, 0.5, 0.99]) + 1e-9, [-1, np.nan, np.inf])
    out = np.empty_like(x)
    status = library.phc_plan_cdf(plan, x.ctypes, ctypes.c_size_t(len(x)), out.ctypes)
    if name in ("sum", "dear branch", "restart", "three tries", "poisson sum"):
        assert status == 3  # PHC_BAD_STRUCTURE
    else:
        assert_allclose(out, c.cdf(x), rtol=1e-11)


@pytest.mark.parametrize("suffix", ["json", "txt"])
@pytest.mark.parametrize("name", ["mixture of mixtures", "signed", "maximum", "sum", "deep"])
def test_a_saved_composite_is_the_same(name, suffix, tmp_path):
    c = MODELS[name]
    phc.save(c, tmp_path / f"c.{suffix}")
    loaded = phc.load(tmp_path / f"c.{suffix}")
    assert loaded == c
    assert_array_equal(loaded.rvs(100, rng=1), c.rvs(100, rng=1))
