"""The C loops, against SciPy."""

import numpy as np
import pytest
from scipy import linalg, stats

import phc
from phc._native.em import erlang_terms
from phc.data import Bins, Intervals, Points
from phc.fitting._empht._grid import Grid, matrix_of, model_of
from tests.support import example_model

NODES = np.array([0.015625, 0.375, 1.0, 2.5, 11.0])
WEIGHTS = np.array([[1, 2, 0, 1.5, 1], [0, 1, 3, 0, 0.5]])


def loglik_by_expm(model):
    states = np.array([model[0] @ linalg.expm(matrix_of(model) * x) for x in NODES])
    return WEIGHTS[0] @ np.log(states @ model[1]) + WEIGHTS[1] @ np.log(states.sum(axis=1))


@pytest.mark.parametrize("name", ["cyclic3", "hypererlang5", "dense20", "stiff4"])
def test_the_forward_pass_gives_the_log_likelihood(name):
    model = model_of(example_model(name))
    loglik, _ = Grid(NODES, WEIGHTS).passes(model.shape[1]).forward(model)
    assert loglik == pytest.approx(loglik_by_expm(model), rel=1e-9)


@pytest.mark.parametrize("kind", ["full", "chain"])
def test_a_step_of_em_is_that_of_empht(kind):
    """The expected jumps and stays come from Van Loan's block matrix."""
    chain = phc.bidiagonal([0.5, 0.2, 0.3], [0.7, 2, 3])
    d = example_model("cyclic3") if kind == "full" else chain
    starts, exits, flows = np.zeros(3), np.zeros(3), np.zeros((3, 3))
    for weights, end, seen in (WEIGHTS[0], d.exit_rates, 1), (WEIGHTS[1], np.ones(3), 0):
        for x, weight in zip(NODES, weights, strict=True):
            E = linalg.expm(np.block([[d.A, np.outer(end, d.alpha)], [0 * d.A, d.A]]) * x)
            share = weight / (d.alpha @ E[:3, :3] @ end)
            starts += share * d.alpha * (E[:3, :3] @ end)
            exits += share * (d.alpha @ E[:3, :3]) * end * seen
            flows += share * E[:3, 3:].T
    model, stays = model_of(d), flows.diagonal()
    expected = np.vstack([starts / starts.sum(), exits / stays, model[2:] * flows / stays[:, None]])
    objective, converged = Grid(NODES, WEIGHTS).kernel.em(model, 2, 0)  # the second step only looks
    assert model == pytest.approx(expected, rel=1e-9)
    assert objective == pytest.approx(loglik_by_expm(expected))
    assert not converged


def test_the_accelerated_em_never_falls():
    kernel, start = Grid(NODES, WEIGHTS).kernel, model_of(example_model("cyclic3"))
    heights = [kernel.em(start.copy(), steps, 0)[0] for steps in range(1, 60)]
    assert heights == sorted(heights)
    assert heights[-1] > heights[0] + 1


@pytest.mark.parametrize("shape", [1, 1.5, 7, 16, 300, 5000])
def test_erlang_terms(shape):
    law = stats.gamma(shape, scale=2 / shape)
    x = law.isf([1 - 1e-9, 0.9, 0.5, 0.4, 1e-3, 1e-200])
    bins = Bins.of(x, np.ones(len(x)))
    points = Points(bins, bins)
    (terms,) = erlang_terms(points, np.array([2.0]), np.array([float(shape)]))
    assert terms == pytest.approx(np.append(law.logpdf(x), law.logsf(x)), rel=1e-9, abs=1e-10)


@pytest.mark.parametrize("shape", [1, 2.5, 300])
def test_erlang_terms_of_intervals_in_both_tails(shape):
    law = stats.gamma(shape, scale=2 / shape)
    edges = np.concatenate([[0], law.ppf([1e-12, 1e-6, 0.4]), law.isf([0.3, 1e-9, 1e-100])])
    points = Points(Bins.joined(), intervals=Intervals(edges[:-1], edges[1:], np.ones(6)))
    (terms,) = erlang_terms(points, np.array([2.0]), np.array([float(shape)]))
    assert np.exp(terms) == pytest.approx(
        [1e-12, 1e-6 - 1e-12, 0.4 - 1e-6, 0.3, 0.3, 1e-9], rel=1e-7, abs=0
    )


def test_a_step_of_em_on_an_interval_is_that_on_its_values():
    """The values are the nodes of a quadrature, weighted by the model's density."""
    d = example_model("cyclic3")
    x = (np.arange(2048) + 0.5) / 1024 + 1
    by_values, by_interval = model_of(d), model_of(d)
    Grid(x, np.array([d.pdf(x), 0 * x])).kernel.em(by_values, 2, 0)
    interval = Intervals(np.array([1.0]), np.array([3.0]), np.ones(1))
    Grid(np.array([1.0, 3.0]), np.zeros((2, 2)), interval).kernel.em(by_interval, 2, 0)
    assert by_interval == pytest.approx(by_values, rel=1e-6)
    assert by_interval != pytest.approx(model_of(d), rel=0.01)
