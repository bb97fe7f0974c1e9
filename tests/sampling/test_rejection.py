"""The method `rejection`: its law, and the tutorial's cost."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import phc
from tests.support import example_model
from tests.support.reference import p_value
from tests.support.signed import SIGNED_NAMES, disguised, signed_model, spectral
from tests.support.strategies import phase_types


def mean_uniforms(m, count=20_000):
    calls, generator = [0], random.Random(1)

    def source():
        calls[0] += 1
        return generator.random()

    m.sampler("rejection", source=source).sample(count)
    return calls[0] / count


@pytest.mark.parametrize("stream", ["built-in", "host"])
@pytest.mark.parametrize("name", SIGNED_NAMES)
def test_law(name, stream):
    m = signed_model(name)
    options = {"rng": 1} if stream == "built-in" else {"source": np.random.PCG64(1)}
    assert p_value(m, m.sampler("rejection", **options).sample(300_000)) > 1e-4


@pytest.mark.parametrize(
    "d",
    [
        example_model("hypererlang5"),
        example_model("stiff4").with_mass_at_zero(0.8),
        phc.fe_diagonal([1, 0], [(2, 1, 0.99999)]),  # too long to play
    ],
)
def test_phase_type_models(d):
    assert p_value(d, d.rvs(200_000, rng=1, method="rejection")) > 1e-4


@settings(max_examples=20)
@given(phase_types(max_decades=3))
def test_random_models(d):
    assert p_value(d, disguised(d).rvs(20_000, rng=2, method="rejection")) > 1e-5


def test_a_long_chain_is_not_evaluated_far_past_its_end():
    rates = np.linspace(1, 3, 2000)
    x = phc.bidiagonal(np.eye(1, 2000)[0], rates).rvs(500, rng=1, method="rejection")
    assert stats.kstest(x, stats.norm(sum(1 / rates), sum(rates**-2) ** 0.5).cdf).pvalue > 1e-3


def test_the_troughs_stay_empty():
    x = signed_model("touching").rvs(2_000_000, rng=1, method="rejection")
    edges = 2 * np.pi + np.array([-0.3, 0.3])
    share = -np.diff(np.exp(-edges) * (2 - np.cos(edges) + np.sin(edges)))[0]
    inside = int(((x > edges[0]) & (x < edges[1])).sum())
    assert stats.binomtest(inside, len(x), share).pvalue > 1e-3


def test_the_tries_are_the_sum_of_the_positive_entries():
    """alpha = (2, -1). A try plays one phase, for three uniforms, and tosses one coin."""
    assert mean_uniforms(spectral([1.0, 2.0])) == pytest.approx(2 * 4, rel=0.02)


def test_huge_entries_do_not_mean_endless_tries():
    m = signed_model("cancelling")
    assert m.alpha.max() > 1e7
    assert mean_uniforms(m) < 10


def test_an_unsuited_method_says_why():
    with pytest.raises(phc.StructureError, match=r"phase-type|Markovian"):
        signed_model("touching").sampler("play")
