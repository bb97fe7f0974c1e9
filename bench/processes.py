"""The time for a gap of an arrival process, against NumPy's exponential."""

import functools

import numpy as np

import phc
from bench._timing import ROOT, print_table, race, seconds

SIZE = 1 << 20
MMPP = phc.mmpp([2.5, 0.4], [[-0.1, 0.1], [0.05, -0.05]])
BELLCORE = ROOT.parent / "shared" / "data" / "bellcore-aug89.txt.gz"


def full(order: int) -> phc.ArrivalProcess:
    rng = np.random.default_rng(order)
    D0, D1 = rng.random((order, order)), rng.random((order, order)) * rng.lognormal(size=(order, 1))
    np.fill_diagonal(D0, 0)
    np.fill_diagonal(D0, -(D0 + D1).sum(axis=1))
    return phc.ArrivalProcess(D0, D1)


def cascade(*stays: float) -> phc.ArrivalProcess:
    """The shape of a fitted process: five Erlang states, scaled by slow chains of four levels."""
    P, means = np.random.default_rng(1).dirichlet(np.ones(5), 5), np.geomspace(0.1, 3, 5)
    for stay in stays:
        P = np.kron(np.eye(4) + (0.25 - np.eye(4)) / stay, P)
        means = np.kron([0.5, 0.8, 1.2, 2], means)
    shapes = np.resize([1, 2, 4, 1, 8], len(P))
    branches = phc.hyper_erlang(np.ones(len(P)) / len(P), shapes, shapes / means)
    lasts, D1 = np.cumsum(shapes) - 1, np.zeros(branches.A.shape)
    D1[np.ix_(lasts, lasts + 1 - shapes)] = branches.exit_rates[lasts, None] * P
    return phc.ArrivalProcess(branches.A, D1)


def row(name: str, p: phc.ArrivalProcess) -> tuple[object, ...]:
    set_up, out = seconds(p.sampler), np.empty(SIZE)
    exponential = functools.partial(np.random.default_rng(1).standard_exponential, out=out)
    ours, numpy = race(functools.partial(p.sampler(1).fill, out), exponential, rounds=25)
    return name, p.order, p.sampler().method, 1e3 * set_up, 1e9 * ours / SIZE, ours / numpy


if __name__ == "__main__":
    processes = {
        "MMPP": MMPP,
        "cascade of 20 states": cascade(32),
        "cascade of 80 states": cascade(32, 2048),
        "cascade of 320 states": cascade(32, 2048, 1e5),
        "full": full(10),
        "full, past the budget": full(20),
    }
    if BELLCORE.exists():
        processes["fitted to Bellcore"] = phc.fit_process(np.loadtxt(BELLCORE), rng=1).process
    header = "process", "order", "method", "set-up, ms", "ns a gap", "of NumPy's exponential"
    print_table("A gap by fill", header, (row(*each) for each in processes.items()))
