import itertools
import math
import pickle

import numpy as np
import pytest

import phc
from tests.support import example_model
from tests.support.reference import p_value

ME = phc.MatrixExponential


@pytest.mark.parametrize(
    ("form", "method", "expected"),
    [
        ("given", "play", (6.8, 2.9, 7, 3)),
        ("given", "count", (6.8, 5, 7, 5)),
        ("given", "simple_count", (3.9, 1, 4, 1)),
        ("cf1", "play", (7.075, 3.0375, 11, 5)),
        ("cf1", "count", (7.075, 5, 11, 5)),
        ("cf1", "simple_play", (4.0375, 3.0375, 6, 5)),
        ("cf1", "fe_diagonal", (4.0375, 1.05, 6, 2)),
    ],
)
def test_the_tutorials_table(form, method, expected):
    d = example_model("hypererlang5")
    c = (d.to_cf1() if form == "cf1" else d).cost(method)
    assert (c.uniforms, c.logs, c.worst_uniforms, c.worst_logs) == pytest.approx(expected)
    assert not c.converted


def test_the_papers_example():
    d = example_model("cyclic3")
    assert d.cost().steps == pytest.approx(39.8615385, abs=1e-7)
    assert d.cost("play").worst_logs == math.inf
    assert d.cost("count").worst_logs == 3
    c = d.cost("fe_diagonal")
    assert (c.steps, c.logs, c.blocks) == pytest.approx((3.9042201, 3.944558, 1.944558), abs=1e-7)
    assert (c.worst_uniforms, c.worst_logs, c.worst_blocks) == (math.inf, 4, 2)
    assert (c.order, c.converted) == (4, True)


@pytest.mark.parametrize(
    ("name", "steps"), [("ethernet10", 7.03), ("dense20", 42.2), ("peaks200", 106), ("stiff4", 1.7)]
)
def test_steps_of_the_examples(name, steps):
    assert example_model(name).cost("play").steps == pytest.approx(steps, rel=2e-3)


def looped():
    blocks = [(2, 1, 0), (3, 1, 0.5), (1, 1, 0), (2, 1, 0), (2, 4, 0.3)]
    return phc.fe_diagonal([0.1] * 10, blocks).with_mass_at_zero(0.2)


def test_blocks_are_those_of_the_kernel():
    c = looped().cost("fe_diagonal")  # the third and the fourth block are drawn as one
    assert c.blocks == pytest.approx(0.8 * (0.2 * 4 + 0.3 * 3 + 0.3 * 2 + 0.2 * 1))
    assert c.worst_logs == 8


CASES = [
    *itertools.product([looped], ["play", "count", "fe_diagonal", "table", "inversion"]),
    (lambda: example_model("cyclic3"), "fe_diagonal"),
    (lambda: example_model("cyclic3").optimize(max_order=15), "fe_diagonal"),
    (lambda: example_model("stiff4"), "simple_play"),
    (lambda: example_model("hypererlang5"), "simple_play"),
    (lambda: example_model("hypererlang5").to_cf1(), "simple_count"),
    *itertools.product(
        [lambda: ME((-0.4, 1.4, 0), [[-4, 1, 1], [0, -2, 1], [1, 0, -8]])],
        ["table", "play", "simple_play", "rejection", "auto"],
    ),
    (lambda: ME((0.2, 0.3, 0.5), [[-1, 0, 0], [0, -3, 2], [0, -2, -3]]), "fe_diagonal"),
    (lambda: ME([1], [[-2]]), "simple_count"),
]


@pytest.mark.parametrize(("make", "method"), CASES)
def test_variates_are_right_and_cost_what_is_said(make, method):
    d, count = make(), 20_000
    rng, calls = np.random.default_rng(5), itertools.count()
    sampler = d.sampler(method, source=lambda: (next(calls), rng.random())[1])
    assert p_value(d, sampler.sample(count)) > 1e-4
    assert next(calls) / count == pytest.approx(d.cost(method).uniforms, rel=0.02)


def test_a_converting_sampler_can_be_pickled():
    sampler = example_model("cyclic3").sampler("fe_diagonal", rng=1)
    assert pickle.loads(pickle.dumps(sampler))() == sampler()


@pytest.mark.parametrize(
    ("make", "method", "words"),
    [
        (lambda: example_model("cyclic3"), "simple_play", "complex eigenvalues"),
        (lambda: example_model("ethernet10"), "simple_count", "no hyper-Erlang form"),
        (lambda: ME((2, 0, -1), [[-1, 0, 0], [0, -1, 1], [0, -1, -1]]), "table", "no phase-type"),
    ],
)
def test_a_method_says_why_it_cannot_convert(make, method, words):
    for call in make().sampler, make().cost:
        with pytest.raises(phc.StructureError, match=f"'{method}'.*{words}"):
            call(method)


def test_a_walk_too_long_to_play_still_has_a_cost():
    d = phc.fe_diagonal([1, 0], [(2, 1, 1 - 2.0**-30)])
    assert d.cost("fe_diagonal").steps == d.cost("play").steps == pytest.approx(2.0**31)


def test_an_unknown_method_is_refused():
    with pytest.raises(phc.InputError, match="must be one of"):
        phc.exponential(1).cost("fast")
