"""Every method draws from the right law, at the papers' cost."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import phc
from tests.support import MODEL_NAMES, example_model, sampler_on
from tests.support.reference import p_value
from tests.support.strategies import phase_types

CHAINS = ("hypererlang5", "ethernet10", "peaks200")
SUITED = [
    *((name, method) for name in MODEL_NAMES for method in ("table", "play", "count")),
    *((name, method) for name in CHAINS for method in ("fe_diagonal", "simple_play")),
    ("hypererlang5", "simple_count"),
    ("peaks200", "simple_count"),
]
ALL = ("table", "play", "count", "fe_diagonal", "simple_play", "simple_count")
CF1 = phc.bidiagonal([0.0125, 0.0375, 0.925, 0.025, 0], [1, 1, 2, 2, 2])
MONOCYCLIC = phc.fe_diagonal(
    [0.94455798, 0.0136563, 0.0038238, 0.03796193],
    [(1, 0.0353682150, 0), (3, 2.66882292, 0.0129662430)],
)


class Counting:
    def __init__(self, bits=53):
        self.calls, self.random, self.bits = 0, random.Random(1), bits

    def __call__(self):
        self.calls += 1
        return self.random.getrandbits(self.bits) / 2**self.bits


@pytest.mark.parametrize("stream", ["built-in", "host"])
@pytest.mark.parametrize(("name", "method"), SUITED)
def test_law(name, method, stream):
    d = example_model(name)
    options = {"rng": 1} if stream == "built-in" else {"source": np.random.PCG64(1)}
    values = d.sampler(method, **options).sample(2_000_000 if method == "table" else 100_000)
    assert p_value(d, values) > 1e-4


def test_the_test_rejects_a_slightly_wrong_sampler():
    d = example_model("ethernet10")
    values = d.rvs(2_000_000, rng=1)
    assert p_value(d, values * 1.005) < 1e-6
    assert p_value(d, np.minimum(values, d.isf(1e-4))) < 1e-6


@settings(max_examples=40)
@given(phase_types(max_decades=5))
def test_random_models(d):
    for method in "table", "play", "count":
        assert p_value(d, d.rvs(30_000, rng=2, method=method)) > 1e-5


@pytest.mark.parametrize(
    "d",
    [
        MONOCYCLIC,
        phc.fe_diagonal(np.full(8, 1 / 8), [(2, 1, 0.5), (1, 1, 0.3), (2, 1, 0), (3, 1, 0.7)]),
        phc.mixture([0.3, 0.7], [MONOCYCLIC, CF1]).with_mass_at_zero(0.2),
    ],
)
def test_feedback_blocks(d):
    assert p_value(d, d.rvs(200_000, rng=3, method="fe_diagonal")) > 1e-4


def test_neighbouring_variates_are_independent():
    u = phc.exponential(1).cdf(phc.exponential(1).rvs(2**21, rng=4))
    cells = (16 * u).astype(int)
    for lag in 1, 2, 4, 64, 2048:
        pairs = (16 * cells[:-lag] + cells[lag:])[np.arange(len(u) - lag) // lag % 2 == 0]
        assert stats.chisquare(np.bincount(pairs)).pvalue > 1e-4


@pytest.mark.parametrize(
    ("d", "method", "mean", "worst"),
    [
        (example_model("hypererlang5"), "play", 6.8, 7),
        (example_model("hypererlang5"), "count", 6.8, 7),
        (example_model("hypererlang5"), "simple_count", 3.9, 4),
        (CF1, "play", 7.075, 11),
        (CF1, "count", 7.075, 11),
        (CF1, "simple_play", 4.0375, 6),
        (CF1, "fe_diagonal", 4.0375, 6),
        (example_model("cyclic3"), "play", 2 * 39.8615385 + 1, None),
        (example_model("cyclic3"), "count", 2 * 39.8615385 + 1, None),
        (MONOCYCLIC, "fe_diagonal", 3.9042201 + 2, None),
    ],
)
def test_uniforms_used(d, method, mean, worst):
    source = Counting()
    sampler = d.sampler(method, source=source)
    assert source.calls == 0
    used = np.diff([0] + [(sampler(), source.calls)[1] for _ in range(8000)])
    assert used.mean() == pytest.approx(mean, abs=4 * stats.sem(used))
    assert worst is None or used.max() == worst


@pytest.mark.parametrize("method", ALL[1:])
def test_uniforms_used_on_a_fixed_path(method):
    source = Counting()
    phc.erlang(7, 1).sampler(method, source=source).sample(10)
    assert source.calls == 10 * (15 if method in ("play", "count") else 8)


def test_the_table_needs_hardly_more_than_one_coarse_uniform(model):
    source = Counting(bits=32)
    values = model.sampler(source=source).sample(100_000)
    assert source.calls < 1.1 * len(values)
    assert p_value(model, values) > 1e-4


@pytest.mark.parametrize("method", ALL)
def test_mass_at_zero(method):
    d = phc.PhaseType([0.7], [[-1]], mass_at_zero=0.3)
    values = d.rvs(100_000, rng=5, method=method)
    assert stats.binomtest(np.count_nonzero(values == 0), len(values), 0.3).pvalue > 1e-4
    assert p_value(d, values) > 1e-4


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("u", [0.0, math.nextafter(1, 0), 1.0])
def test_extreme_uniforms(method, u):
    d = phc.hyperexponential([0.1] * 10, range(1, 11))
    assert 0 <= d.sampler(method, source=lambda: u)() < math.inf


@pytest.mark.parametrize("mean", [1e-9, 1e9])
def test_any_time_unit(mean):
    values = phc.erlang(200, 200 / mean).rvs(100_000, rng=6)
    assert stats.kstest(values, stats.gamma(200, scale=mean / 200).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("d", "method", "mean"),
    [
        (phc.erlang(2000, 1), "count", 2000),
        (phc.erlang(2000, 1), "simple_count", 2000),
        (phc.erlang(2000, 1), "table", 2000),
        (phc.fe_diagonal([1, 0], [(2, 1, 0.9999)]), "fe_diagonal", 20_000),
        (phc.fe_diagonal([1, 0], [(2, 1, 0.9999)]), "count", 20_000),
    ],
)
def test_long_products_do_not_underflow(d, method, mean):
    values = d.rvs(500, rng=7, method=method)
    assert values.mean() == pytest.approx(mean, abs=4 * stats.sem(values))


def test_an_endless_walk_is_refused_but_the_table_serves():
    d = phc.PhaseType([1, 0], [[-(2.0**30), 2.0**30], [2.0**30, -(2.0**30) - 2.0**-10]])
    with pytest.raises(phc.LimitError, match="'table'"):
        d.sampler("play")
    assert stats.kstest(d.rvs(100_000, rng=8), stats.expon(scale=2048).cdf).pvalue > 1e-4


@pytest.mark.parametrize("method", ["simple_play", "simple_count"])
def test_an_unsuited_method_says_why(method):
    with pytest.raises(phc.StructureError, match=method):
        example_model("cyclic3").sampler(method)


def ring(order):
    """Short walks in many phases, which lead both up and down."""
    A = np.roll(np.eye(order), 1, axis=1) + np.roll(np.eye(order), -1, axis=1)
    return phc.PhaseType(np.full(order, 1 / order), A - np.diag(np.linspace(2.5, 6, order)))


POOLED = [
    *((example_model(name), method) for name, method in SUITED if method != "table"),
    (example_model("dense20"), "fe_diagonal"),
    (MONOCYCLIC.with_mass_at_zero(0.9), "fe_diagonal"),
    (MONOCYCLIC.with_mass_at_zero(0.9), "count"),
    (phc.fe_diagonal([1, 0], [(2, 1, 0.999)]), "count"),
    (phc.PhaseType([0, 0, 1], [[-1, 1, 0], [1, -1, 0], [0, 0, -2]]), "play"),
    (ring(150), "count"),
    (phc.mixture([0.999, 0.001], [ring(40), phc.fe_diagonal([1, 0], [(2, 1, 0.999)])]), "count"),
    (phc.hyper_erlang([0.2] * 5, [1, 5, 9, 16, 17], [1, 2, 3, 4, 5]), "simple_count"),
]


@pytest.mark.parametrize(("d", "method"), POOLED)
def test_all_kernels_of_a_walk_give_the_same_bits(d, method, kernel):
    vector, portable = (sampler_on(name, d, method, rng=9) for name in (kernel, "portable"))
    assert (vector.kernel, portable.kernel) == (kernel, "portable")
    values = vector.sample(5000)
    assert values.tobytes() == portable.sample(5000).tobytes()
    assert p_value(d, values) > 1e-4


@pytest.mark.parametrize("method", ["play", "count", "fe_diagonal"])
def test_the_place_in_a_block_says_nothing_about_a_walk(method):
    """Numbering walkers as they end would put the short walks first."""
    d = example_model("stiff4")
    u = d.cdf(d.rvs((200, 8, 256), rng=10, method=method))
    assert np.abs(u.mean(axis=(0, 2)) - 0.5).max() < 4 / math.sqrt(12 * 200 * 256)
    assert abs(np.corrcoef(u.ravel()[1:], u.ravel()[:-1])[0, 1]) < 4 / math.sqrt(u.size)
    rng = np.random.default_rng(10)
    for place in np.transpose([d.rvs(6, rng, method) for _ in range(3000)]):
        assert stats.kstest(d.cdf(place), "uniform").pvalue > 1e-4
