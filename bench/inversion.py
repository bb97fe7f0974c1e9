"""Inversion against SciPy's NumericalInversePolynomial: speed, set-up and accuracy."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import phc
from bench._peers import scipy_inversion
from bench._timing import MODEL_NAMES, load_model, print_table, race, seconds

COUNT = 1_000_000


def models() -> Iterator[tuple[str, Any]]:
    yield "Exp(1)", phc.exponential(1)
    yield from ((name, load_model(name)) for name in MODEL_NAMES)
    spinning = [[-1, 0, 0], [0, -1, 1], [0, -1, -1]]
    yield "2 exp(-x)(1 - cos x)", phc.MatrixExponential([2, 0, -1], spinning)


def errors(d: Any, invert: Any) -> list[float]:
    """The greatest error in u, and the greatest relative error of a tail down to 2^-53."""
    rng = np.random.default_rng(1)
    tails = np.append(2 ** -rng.uniform(1, 53, 50_000), 2.0**-53)
    u = np.concatenate([rng.random(200_000), tails, 1 - tails])
    x = invert(u)
    cdf, sf = d.cdf(x), d.sf(x)
    return [np.abs(cdf - u).max(), max(np.abs(cdf / u - 1).max(), np.abs(sf / (1 - u) - 1).max())]


def speed(d: Any, peer: Any) -> list[float | None]:
    own, rejection = d.sampler("inversion", rng=1), d.sampler("rejection", rng=1)
    host = d.sampler("inversion", source=np.random.PCG64(1))
    u = np.random.default_rng(1).random(COUNT)
    (rejected,) = race(lambda: rejection.sample(COUNT // 50), rounds=3)
    if peer is None:
        (bulk,) = race(lambda: own.sample(COUNT))
        return [bulk / COUNT * 1e9, None, None, None, 50 * rejected / bulk]
    bulk, hosted, rvs = race(
        lambda: own.sample(COUNT), lambda: host.sample(COUNT), lambda: peer.rvs(COUNT)
    )
    # A race of its own: ppf hands memory back to the system, and the next call pays for new pages.
    inverted, ppf = race(lambda: own.invert(u), lambda: peer.ppf(u))
    ratios = [rvs / bulk, rvs / hosted, ppf / inverted]
    return [bulk / COUNT * 1e9, *ratios, 50 * rejected / bulk]


def main() -> None:
    speeds, accuracies = [], []
    for name, d in models():
        set_up = seconds(lambda d=d: d.sampler("inversion"))
        peer, peer_set_up = scipy_inversion(d, d.pdf)  # expm would take minutes
        speeds.append([name, *speed(d, peer)])
        theirs = [None, None] if peer is None else errors(d, peer.ppf)
        ours = errors(d, d.sampler("inversion").invert)
        accuracies.append([name, set_up * 1e3, peer and peer_set_up / set_up, *ours, *theirs])
    unit = phc.exponential(1)
    sampler = unit.sampler("inversion")
    print_table(
        f"Inversion ({sampler.kernel}): times as fast as SciPy's NumericalInversePolynomial "
        "(target for rvs: 3; '-' where SciPy gives up)",
        [
            "Model",
            "ns a variate",
            "sample / rvs",
            "on PCG64 / rvs",
            "invert / ppf",
            "Time of rejection / inversion",
        ],
        speeds,
    )
    print_table(
        "Set-up and accuracy (targets: 1e-12 in u, 1e-8 in the tails; SciPy at its default "
        "resolution of 1e-10)",
        [
            "Model",
            "Set-up, ms",
            "SciPy's set-up / ours",
            "Error in u",
            "In the tails",
            "SciPy: in u",
            "SciPy: in the tails",
        ],
        accuracies,
    )
    u, peer = 1 - 1e-15, scipy_inversion(unit, unit.pdf)[0]
    print_table(
        "The quantile of Exp(1) at the double nearest 1 - 1e-15",
        ["Truth", "inversion", "SciPy"],
        [[f"{x:.10g}" for x in (-math.log(1 - u), sampler.invert(u), peer.ppf(u))]],
    )


if __name__ == "__main__":
    main()
