"""The tutorial's experiment: every optimiser on 100 random models of order 6."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import phc
from bench._models import random_model
from bench._timing import ROOT, print_table
from phc import forms

MODELS, ORDER = 100, 6
START, BEST_ORDERING = "monocyclic form", "exhaustive search"
ON_THE_CHAIN: dict[str, Callable[[phc.PhaseType], forms.Chain | forms.PathMixture]] = {
    **{
        f"{name}, {heuristic}": partial(search, heuristic=heuristic)
        for name, search in (
            ("GBubbleSortOptimise", forms.gbubble_sort_optimize),
            ("GFindMarkovian", forms.gfind_markovian),
        )
        for heuristic in forms.HEURISTICS
    },
    BEST_ORDERING: forms.exhaustive_search,
    "mixture of paths": partial(forms.mixture_of_paths, added_rates=()),
    "mixture of paths, added rates": forms.mixture_of_paths,
}


def experiment() -> dict[str, np.ndarray]:
    """For each search, a row a model: n*, the order, and the seconds that the search took."""
    rng = np.random.default_rng(6)
    rows: dict[str, list[tuple[float, int, float]]] = {
        name: [] for name in ("as given", START, *ON_THE_CHAIN)
    }
    for _ in range(MODELS):
        d = random_model(rng, ORDER)
        rows["as given"].append((d.cost().steps, d.order, 0))
        start = time.process_time()
        chain = d.to_monocyclic()
        rows[START].append((chain.cost().steps, chain.order, time.process_time() - start))
        for name, search in ON_THE_CHAIN.items():
            start = time.process_time()
            found = search(chain)
            rows[name].append((found.steps, found.order, time.process_time() - start))
    return {name: np.array(table) for name, table in rows.items()}


def summary(name: str, results: dict[str, np.ndarray]) -> tuple[object, ...]:
    steps, orders, seconds = results[name].T
    start, best = results[START][:, 0], results[BEST_ORDERING][:, 0]
    counts = (steps <= best * (1 + 1e-9)).sum(), (steps > start * (1 + 1e-9)).sum()
    ms = 1e3 * np.median(seconds) or None
    return name, steps.mean(), steps.mean() / start.mean(), *counts, orders.mean(), ms


def plot(results: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes, jitter = figure.subplots(), np.random.default_rng(0).uniform(-0.25, 0.25, MODELS)
    for place, (name, table) in enumerate(results.items()):
        colour = "C1" if "paths" in name else "C0" if name in ON_THE_CHAIN else "grey"
        axes.scatter(table[:, 0], place + jitter, s=7, color=colour, alpha=0.6, linewidths=0)
        axes.vlines(table[:, 0].mean(), place - 0.4, place + 0.4, color="black")
    axes.set_yticks(range(len(results)), list(results))
    axes.set(xscale="log", ylim=(len(results) - 0.4, -0.6))
    axes.set_xticks([1, 2, 3, 5, 10], ["1", "2", "3", "5", "10"])
    axes.set_xlabel("mean steps a variate, n*: a dot for each model, a bar at the mean")
    axes.set_title(f"{MODELS} random models of order {ORDER}")
    axes.spines[["top", "right"]].set_visible(False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=ROOT / "build" / "optimisers.png")
    path = parser.parse_args().plot
    results = experiment()
    print_table(
        f"The optimisers on {MODELS} random full matrices of order {ORDER}",
        [
            *("Search", "Mean n*", "of the monocyclic form's", "As good as the best ordering"),
            *("Dearer than the monocyclic form", "Mean order", "Median time, ms"),
        ],
        (summary(name, results) for name in results),
    )
    plot(results, path)
    print(f"\nThe plot is {path}.")


if __name__ == "__main__":
    main()
