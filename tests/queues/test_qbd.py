import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phc
from phc.core import classes, has_one_closed_class
from phc.queues import QBD, UnstableError, solve
from phc.queues._stationary import _qbd
from tests.queues.reference import balanced

METHODS = ["cyclic", "logarithmic", "iteration"]


def poisson_blocks(rate, service):
    """M/PH/1, whose level 0 has one phase."""
    same = rate * np.eye(service.order)
    down = np.outer(service.exit_rates, service.alpha)
    return down, service.A - same, same, [[-rate]], rate * service.alpha, service.exit_rates


def random_blocks(rng, n, b):
    def rates(rows, columns):
        return rng.random((rows, columns)) * (rng.random((rows, columns)) < 0.7) + 0.01

    def local(*others):
        block = rates(len(others[0]), len(others[0]))
        return block - np.diag(np.hstack([block, *others]).sum(axis=1))

    down, up, boundary_up, boundary_down = (
        rates(n, n) + 0.5,
        rates(n, n) / 2,
        rates(b, n),
        rates(n, b),
    )
    return {
        "down": down,
        "local": local(down, up),
        "up": up,
        "boundary_local": local(boundary_up),
        "boundary_up": boundary_up,
        "boundary_down": boundary_down,
        "first_local": local(boundary_down, up),
    }


@pytest.mark.parametrize("method", METHODS)
def test_m_e2_1(method):
    process = QBD(*poisson_blocks(1, phc.erlang(2, 3)), method=method)
    assert process.levels.mean() == pytest.approx(5 / 3, rel=1e-12)
    assert process.drift == pytest.approx(-0.5, rel=1e-14)
    assert_allclose(process.R, [[4 / 9, 1 / 3], [1 / 9, 1 / 3]], rtol=1e-12)
    assert_allclose(process.G, [[1, 0], [1, 0]], atol=1e-14)
    assert_allclose(process.level(0), [1 / 3], rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "b"), [(1, 3), (4, 2), (3, 7), (70, 55)])
def test_the_balance_equations_hold(method, n, b):
    blocks = random_blocks(np.random.default_rng(n), n, b)
    down, local, up, L0, F0, B0, L1 = blocks.values()
    process = QBD(**blocks, method=method)
    R, G, x = process.R, process.G, [process.level(k) for k in range(150)]
    for residual in (
        up + R @ local + R @ R @ down,
        down + local @ G + up @ G @ G,
        x[0] @ L0 + x[1] @ B0,
        x[0] @ F0 + x[1] @ L1 + x[2] @ down,
        x[4] @ up + x[5] @ local + x[6] @ down,
    ):
        assert abs(residual).max() < 1e-12
    pmf = np.array([level.sum() for level in x])
    assert pmf.sum() == pytest.approx(1, rel=1e-13)
    assert_allclose(process.levels.pmf(range(150)), pmf, rtol=1e-12)
    assert process.levels.moment(3) == pytest.approx(pmf @ np.arange(150) ** 3, rel=1e-11)
    assert not process.level(10**30).any()


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_high_load_with_wild_service(method, unit):
    process = QBD(*poisson_blocks(1 / unit, balanced(0.999 * unit, 1000)), method=method)
    assert process.levels.mean() == pytest.approx(0.999 + 0.999**2 * 500.5 / 0.001, rel=1e-9)


def test_agrees_with_solve():
    a, s = phc.erlang(3, 3), balanced(0.9, 5)
    arrive, finish = np.outer(a.exit_rates, a.alpha), np.outer(s.exit_rates, s.alpha)
    waits = np.kron(a.A, np.eye(2))
    local = waits + np.kron(np.eye(3), s.A)
    process = QBD(np.kron(np.eye(3), finish), local, np.kron(arrive, np.eye(2)), waits)
    assert_allclose(process.levels.pmf(range(50)), solve(a, s).jobs_pmf(range(50)), rtol=1e-11)


@pytest.mark.parametrize("blocks", [(2, -3, 1), (0.4, 0.4, 0.2)], ids=["continuous", "discrete"])
def test_numbers_and_the_default_boundary(blocks):
    assert_allclose(QBD(*blocks).levels.pmf([0, 1, 2]), [1 / 2, 1 / 4, 1 / 8], rtol=1e-14)


def test_phases_that_are_left_for_ever():
    process = QBD(np.diag([0, 2]), [[-6, 1], [0, -3]], np.diag([5, 1]))
    assert_allclose(process.level(2), [0, 1 / 8], rtol=1e-14)


@pytest.mark.parametrize(("rate", "drift"), [(2, r"\+0.5"), (1.5, r"\+0,")])
def test_an_unstable_process_gives_its_drift(rate, drift):
    with pytest.raises(UnstableError, match=f"drift is {drift}"):
        QBD(*poisson_blocks(rate, phc.erlang(2, 3)))


def test_the_iteration_gives_up(monkeypatch):
    monkeypatch.setattr(_qbd, "MOST_ITERATIONS", 100)
    with pytest.raises(phc.AccuracyError, match="cyclic"):
        QBD(1, -1.999, 0.999, method="iteration")


EYE = np.eye(2)
MIXING = np.array([[-4.0, 1], [1, -4]])


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ((2, -3.5, 1), r"row 0 of down \+ local \+ up sums to -0.5"),
        ((-3, 2, 1), r"down\[0, 0\] is -3.*order of the blocks"),
        ((2, np.nan, 1), r"local\[0, 0\] is nan"),
        ((2 * EYE, MIXING, np.eye(3)), r"up has shape \(3, 3\); it must be 2 by 2"),
        ((2, [[-3, 0]], 1), "square"),
        (([], [], []), "square"),
        ((2 * EYE, MIXING, EYE, -1), "boundary_up .1 by 2."),
        ((2 * EYE, MIXING, EYE, -1, [1, 1], [2, 2]), "boundary_local . boundary_up sums to 1"),
        ((2 * EYE, MIXING, EYE, -1, [1, 0], [2, 1]), "row 1 of boundary_down . first_local"),
        ((2 * EYE, -3 * EYE, EYE), "2 sets of states"),
    ],
)
def test_bad_blocks(blocks, words):
    with pytest.raises(phc.ModelError, match=words):
        QBD(*blocks)


def test_unknown_method():
    with pytest.raises(phc.InputError, match="cyclic, logarithmic, iteration"):
        QBD(2, -3, 1, method="newton")


def test_small_entries_keep_their_digits():
    """M/PH/1 has R = rate (rate I - rate 1 alpha - A)^-1, some of whose entries are tiny here."""
    service = phc.hyper_erlang([1 - 1e-15, 1e-15], [6, 2], [1e3, 0.01])
    blocks = poisson_blocks(150, service)
    with mpmath.workdps(80):
        A, alpha = mpmath.matrix(service.A.tolist()), mpmath.matrix([service.alpha.tolist()])
        alpha /= sum(alpha)
        exact = 150 * (150 * mpmath.eye(8) - 150 * mpmath.ones(8, 1) * alpha - A) ** -1
    assert_allclose(QBD(*blocks).R, np.array(exact.tolist(), dtype=float), rtol=1e-13)


@pytest.mark.parametrize("seed", range(20))
def test_sparse_blocks_agree_between_the_methods(seed):
    """Cyclic reduction may stop early only if the phase forgets its start, which these may not."""
    rng = np.random.default_rng(seed)
    cycle = np.roll(np.eye(6), 1, axis=1) * 10.0 ** rng.uniform(-4, 4, 6)
    local = rng.random((6, 6)) * (rng.random((6, 6)) < 0.1) * 1e-6
    down, up = cycle, 0.95 * np.diag(cycle.sum(axis=1))
    local -= np.diag((down + local + up).sum(axis=1))
    found, expected = (QBD(down, local, up, method=method) for method in METHODS[:2])
    assert_allclose(found.R, expected.R, rtol=1e-12)
    assert_allclose(found.G, expected.G, rtol=1e-12)


def test_closed_classes_against_scipy():
    rng = np.random.default_rng(1)
    answers = set()
    for n in rng.integers(1, 9, 300):
        P = 1.0 * (rng.random((n, n)) < 0.25)
        answers.add(expected := sum(closed for _, closed in classes(P)) == 1)
        assert has_one_closed_class(P) == expected
    assert answers == {True, False}


def test_a_process_that_rises_only_from_level_zero():
    process = QBD(2, -2, 0, boundary_local=-1, boundary_up=1)
    assert_allclose(process.levels.pmf([0, 1, 2]), [2 / 3, 1 / 3, 0], rtol=1e-14)
