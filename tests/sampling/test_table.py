"""Opens the table: its pieces must add up to the density, and its rare paths draw rightly."""

import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phc
from tests.support import example_model
from tests.support.c_build import CSRC, Builder
from tests.support.reference import exact, p_value, scipy_sf
from tests.support.strategies import phase_types

SLOTS = 4096
NODES, WEIGHTS = np.polynomial.legendre.leggauss(40)
PLACES = np.concatenate([[0], (NODES + 1) / 2, [1]])


class Table:
    def __init__(self, program, d, tail_mass=0, draws=0):
        path = program.with_name("model.txt")
        phc.save(d, path)
        command = [program, path, str(tail_mass), str(draws)]
        data = np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout)
        arrays = []
        while len(data):
            arrays.append(data[1 : 1 + int(data[0])])
            data = data[1 + int(data[0]) :]
        edges, (self.start, self.end), weights, wedges, panels, choice, *drawn = arrays
        self.head, self.zeros, self.tail = weights
        self.slow_draws, self.draws = drawn
        self.choice = choice.reshape(-1, 3)

        fast = ~np.signbit(edges[:-1])
        lefts, rights = edges[:-1][fast], np.abs(edges[1:][fast])
        self.zero_slots = np.count_nonzero(rights == 0)
        self.lefts, self.rights = lefts[rights > 0], rights[rights > 0]
        self.slow_share = 1 - fast.mean()

        self.left, self.width, self.hat_left, self.hat_right, self.slack, self.floor, index = (
            wedges.reshape(-1, 7).T
        )
        self.x = self.left + np.outer(PLACES, self.width)
        middle, inverse_half, *coefficients = panels.reshape(-1, 19)[index.astype(int)].T
        s = (self.x - middle) * inverse_half
        self.density = np.exp(np.polynomial.polynomial.polyval(s, coefficients, tensor=False))
        self.wedge_mass = WEIGHTS / 2 @ (self.density[1:-1] - self.floor) * self.width


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    builder = Builder(tmp_path_factory.mktemp("table"), flags=())
    return builder.program(CSRC / "tests" / "show_table.c")


def assert_pieces_add_up(d, t):
    # Each wedge stands on exactly the rectangle that is below it, or on the axis.
    over = np.searchsorted(t.lefts, t.left, side="right") - 1
    covered = t.left < np.append(t.rights, 0)[over]
    assert_array_equal(t.floor, covered * np.append(1 / SLOTS / (t.rights - t.lefts), 0)[over])
    assert (t.lefts[1:] >= t.rights[:-1]).all()
    assert (t.left[1:] >= (t.left + t.width)[:-1] * (1 - 1e-15)).all()
    assert (t.floor * t.width).sum() == pytest.approx(len(t.lefts) / SLOTS, rel=1e-13)

    # The bounds hold.
    hat = t.hat_left + np.outer(PLACES, t.hat_right - t.hat_left)
    assert (t.floor <= t.density).all()
    assert (t.density - t.floor <= hat).all()
    assert (t.density - t.floor >= hat - t.slack).all()

    # The slots without a rectangle have just the mass of all the other pieces.
    rest = t.head + t.zeros + t.tail + t.wedge_mass.sum()
    assert rest == pytest.approx(t.slow_share, abs=3e-14)
    assert t.zero_slots / SLOTS + t.zeros == pytest.approx(d.mass_at_zero, abs=1e-15)
    assert t.head < 2.0**-70

    # The slow path picks each piece in proportion to its hat.
    keep, own, other = t.choice.T
    keep = np.minimum(keep, 1)
    picked = np.bincount(own.astype(int), keep)
    np.add.at(picked, other.astype(int), 1 - keep)
    hats = np.array([t.head, t.zeros, t.tail, *(t.width * (t.hat_left + t.hat_right) / 2)])
    assert_allclose(picked / len(keep), hats / hats.sum(), rtol=1e-9)


def assert_density_is_right(d, t, points, digits):
    for w in np.linspace(0, len(t.left) - 1, points).astype(int):
        pdf, _, sf = exact(d, t.left[w], digits)
        assert t.density[0, w] == pytest.approx(float(pdf), rel=1e-12, abs=0)
        beyond = t.tail + (t.wedge_mass + t.floor * t.width)[w:].sum()
        assert beyond == pytest.approx(float(sf), rel=1e-12, abs=0)
    assert t.tail == pytest.approx(float(exact(d, t.end, digits)[2]), rel=1e-12, abs=0)


def test_pieces_add_up(program, model):
    t = Table(program, model)
    assert_pieces_add_up(model, t)
    assert t.slow_share < 0.015
    if model.order <= 20:
        assert_density_is_right(model, t, 8 if model.order <= 10 else 3, 60)
    else:
        branches = [(0.35, 0, 80), (0.65, 80, 120)]
        pdf = sum(p * stats.gamma.pdf(t.x, k, scale=-1 / model.A[i, i]) for p, i, k in branches)
        assert_allclose(t.density, pdf, rtol=1e-11)


@settings(max_examples=40)
@given(d=phase_types(max_order=5))
def test_pieces_add_up_for_random_models(program, d):
    t = Table(program, d)
    assert_pieces_add_up(d, t)
    assert_density_is_right(d, t, 2, 90)


@pytest.mark.parametrize(
    "d",
    [
        phc.erlang(2000, 2000e9),
        phc.hyper_erlang([0.5, 0.5 - 1e-7, 1e-7], [300, 500, 1], [300, 1e-3, 1e-12]),
        phc.hyperexponential(np.full(40, 1 / 40), np.geomspace(1e-20, 1e20, 40)),
        phc.fe_diagonal(np.eye(60)[0], [(60, 60, 0.9)]),
        phc.exponential(1).with_mass_at_zero(1 - 1e-9),
    ],
    ids=["narrow", "valleys", "forty decades", "oscillating", "nearly always zero"],
)
def test_pieces_add_up_for_hard_models(program, d):
    assert_pieces_add_up(d, Table(program, d))


def test_forced_wedges(program, model):
    t = Table(program, model, draws=400_000)
    w = np.searchsorted(t.left, t.slow_draws, side="right") - 1
    # The wedge is picked rightly...
    groups = np.minimum((64 * np.cumsum(t.wedge_mass) / t.wedge_mass.sum()).astype(int), 63)
    expected = np.bincount(groups, t.wedge_mass, 64) / t.wedge_mass.sum() * len(w)
    observed = np.bincount(groups[w], minlength=64)
    assert stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue > 1e-4
    # ... and so is the place in it, for rising and falling wedges apart.
    place = (t.slow_draws - t.left[w]) / t.width[w]
    for power in 1, 2:
        weights = WEIGHTS / 2 * PLACES[1:-1] ** power
        moment = weights @ (t.density[1:-1] - t.floor) * t.width / t.wedge_mass
        errors = (place**power - moment[w]) * np.sign(t.hat_right - t.hat_left)[w]
        assert abs(errors.mean()) < 4 * stats.sem(errors)


@pytest.mark.parametrize("name", ["cyclic3", "ethernet10", "peaks200", "stiff4"])
def test_forced_tail(program, name):
    d = example_model(name)
    t = Table(program, d, tail_mass=0.5, draws=300_000)
    assert t.tail == pytest.approx(scipy_sf(d, [t.end])[0], rel=1e-6)
    assert (t.draws > t.end).mean() > 0.005
    assert p_value(d, t.draws) > 1e-4
