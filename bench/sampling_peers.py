"""The walks, the table's set-up and `cdf` against actuar, Ciw and SciPy, which take minutes."""

import numpy as np
from scipy import linalg

from bench._peers import actuar_seconds, ciw_seconds, mean_steps, scipy_inversion
from bench._timing import MODEL_NAMES, load_model, print_table, race, seconds

Row = tuple[object, ...]


def ns(seconds: float | None) -> float | None:
    return None if seconds is None else 1e9 * seconds


def walking(name: str) -> Row:
    d = load_model(name)
    out = np.empty(int(2e6 / mean_steps(d)))
    play, count = d.sampler("play", rng=1), d.sampler("count", rng=1)
    ours = [t / out.size for t in race(lambda: play.fill(out), lambda: count.fill(out))]
    actuar = actuar_seconds(d)
    ratios = [actuar and actuar / t for t in ours]
    return name, *map(ns, (*ours, actuar)), *ratios, ns(ciw_seconds(d))


def set_up(name: str) -> Row:
    build = min(seconds(load_model(name).sampler) for _ in range(5))
    d = load_model(name)
    inversion, theirs = scipy_inversion(d)
    draw = inversion and race(lambda: inversion.rvs(2**20))[0] / 2**20
    return name, 1e3 * build, 1e3 * theirs, f"1/{theirs / build:,.0f}", ns(draw) or "gives up"


def evaluation(name: str) -> Row:
    d = load_model(name)
    x = d.rvs(10**6, rng=1)
    ours = min(seconds(lambda: load_model(name).cdf(x)) for _ in range(5)) / len(x)
    matrices = [d.A * point for point in x[:50]]
    expm = race(lambda: [linalg.expm(matrix) for matrix in matrices], rounds=3)[0] / len(matrices)
    return name, ns(ours), ns(expm), f"1/{expm / ours:,.0f}"


def main() -> None:
    print_table(
        "Walking the chain",
        [
            *("Model", "`play`, ns", "`count`, ns", "actuar, ns"),
            *("actuar / `play`", "actuar / `count`", "Ciw, ns"),
        ],
        map(walking, MODEL_NAMES),
    )
    print_table(
        "Set-up",
        ["Model", "table, ms", "SciPy's inversion, ms", "ratio", "SciPy's variate, ns"],
        map(set_up, MODEL_NAMES),
    )
    print_table(
        "`cdf` on 1e6 points, loading and set-up included",
        ["Model", "a point, ns", "one `expm`, ns", "ratio"],
        map(evaluation, MODEL_NAMES),
    )


if __name__ == "__main__":
    main()
