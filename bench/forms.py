"""The conversions and `optimize()` against their targets."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import linalg

import phc
from bench._models import random_bidiagonal, random_model
from bench._peers import mean_steps
from bench._timing import MODEL_NAMES, load_model, print_table
from phc import forms

Row = tuple[object, ...]
TOLERANCE = 1e-9


def cdf_gap(d: phc.PhaseType, e: phc.PhaseType) -> float:
    """By SciPy's expm, at 400 points up to ten means, and as many within the first fiftieth."""
    gaps = []
    for step in d.mean() / 40, d.mean() / 20_000:
        survivals = []
        for model in d, e:
            # With the absorbing state first, expm leaves its triangular path, which loses digits.
            full = np.pad(model.A, ((1, 0), (1, 0)))
            full[1:, 0] = model.exit_rates
            move, state = linalg.expm(full * step)[1:, 1:], model.alpha
            survivals.append([(state := state @ move).sum() for _ in range(400)])
        gaps.append(abs(np.subtract(*survivals)).max())
    return float(max(gaps))


def optimized(d: phc.PhaseType) -> tuple[phc.PhaseType, float]:
    """The result, and the seconds of CPU time that it took."""
    start = time.process_time()
    result = d.optimize()
    seconds = time.process_time() - start
    if not (gap := cdf_gap(d, result)) <= TOLERANCE:
        raise RuntimeError(f"optimize() changed the CDF by {gap}")
    return result, seconds


def is_right(d: phc.PhaseType) -> bool:
    try:
        return cdf_gap(d, d.to_monocyclic()) <= TOLERANCE
    except phc.PhcError:
        return False


def targets() -> Iterator[Row]:
    rng = np.random.default_rng(3)
    yield "n* of `cyclic3`", "at most 1.6", mean_steps(optimized(load_model("cyclic3"))[0])

    models = [random_bidiagonal(rng, 6) for _ in range(50)]
    results, times = zip(*map(optimized, models), strict=True)
    given = sum(map(mean_steps, models))
    what = "mean n* on 50 bidiagonal models of order 6, of the CF-1 form's"
    yield what, "at most 0.65", sum(map(mean_steps, results)) / given
    best = sum(forms.exhaustive_search(d).steps for d in models)
    yield "the same for the best ordering", None, best / given

    times += tuple(optimized(random_model(rng, 6))[1] for _ in range(20))
    yield "`optimize()` at order 6, slowest of 70, CPU s", "at most 2", max(times)
    models = [make(rng, 20) for make in (random_bidiagonal, random_model) for _ in range(3)]
    slowest = max(optimized(d)[1] for d in models)
    yield "`optimize()` at order 20, slowest of 6, CPU s", "at most 30", slowest
    slowest = max(optimized(make(rng, 200))[1] for make in (random_bidiagonal, random_model))
    yield "`optimize()` at order 200, slower of 2, CPU s", "no hang", slowest

    for order in 6, 10, 20:
        right = sum(is_right(random_model(rng, order, share)) for share in (1, 0.2) * 50)
        what = f"monocyclic forms right to 1e-9, of 50 full and 50 sparse models of order {order}"
        yield what, "at least 98", right


def example(name: str) -> Row:
    d = load_model(name)
    form, (cheap, seconds), few_logs = d.to_monocyclic(), optimized(d), d.optimize("logs")
    steps = map(mean_steps, (d, form, cheap))
    return name, *steps, cheap.order, seconds, few_logs.cost("fe_diagonal").logs


def main() -> None:
    print_table("Conversions and optimisers", ["Measure", "Target", "Measured"], targets())
    print_table(
        "`optimize()` on the example models",
        [
            *("Model", "n* as given", "n* monocyclic", "n* optimised", "Order", "CPU s"),
            'Logarithms after `optimize("logs")`',
        ],
        map(example, MODEL_NAMES),
    )


if __name__ == "__main__":
    main()
