"""Can one simulated link stand in for a chain of twenty? See docs/backhaul.md.

    python examples/backhaul/study.py --plot backhaul.png

Needs ns-2 (the command `ns`) and, for the figure, Matplotlib. All times are CPU times.
"""

import argparse
import math
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy import stats

import phc
from phc.io.atomic import atomic_write

T = TypeVar("T")

CHAIN = Path(__file__).with_name("chain.tcl")
QUANTILE = 0.01
TOLERATED = 216.0  # microseconds of delay variation, by the timing protocol
SAMPLED_PACKETS = 100_000
MOST_PHASES = 5000  # of any model, and so of the sum over all links


@dataclass(frozen=True)
class Quantiles:
    """One entry for each length of the chain, in microseconds."""

    simulated: np.ndarray
    low: np.ndarray
    high: np.ndarray
    sampled: np.ndarray
    exact: np.ndarray


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(call: Callable[[], T]) -> tuple[T, float]:
    start = cpu_seconds()
    result = call()
    return result, cpu_seconds() - start


def run_ns(links: int, packets: int, seed: int) -> np.ndarray:
    """The delay variation of each timing packet (rows) after each link (columns)."""
    print(f"ns-2: {packets:,} timing packets over {links} link(s) ...", file=sys.stderr)
    command = ["ns", str(CHAIN), str(links), str(packets), str(seed)]
    done = subprocess.run(command, capture_output=True, text=True)
    lines = done.stdout.splitlines()
    if done.returncode or len(lines) != packets:
        sys.exit(f"ns-2 failed: {done.stderr.strip()}")
    return np.loadtxt(lines, ndmin=2)


def by_sampling(link: phc.PhaseType, links: int, seed: int) -> np.ndarray:
    delays = link.rvs((links, SAMPLED_PACKETS), rng=seed).cumsum(axis=0)
    return np.quantile(delays, QUANTILE, axis=1)


def exactly(link: phc.PhaseType, links: int) -> np.ndarray:
    return np.array([link.sum_of(k).ppf(QUANTILE) for k in range(1, links + 1)])


def with_interval(delays: np.ndarray) -> np.ndarray:
    """Each column's quantile, and the two order statistics that enclose it 95% of the time."""
    below, above = stats.binom.ppf([0.025, 0.975], len(delays), QUANTILE).astype(int)
    ranks = [math.ceil(QUANTILE * len(delays)) - 1, max(below - 1, 0), above]
    return np.sort(delays, axis=0)[ranks]


def print_errors(q: Quantiles) -> None:
    print("\nThe 1% quantile of the delay variation, in microseconds\n")
    print("| Links | ns-2 | its 95% interval | sampled | exact | error of exact |")
    print("|---|---|---|---|---|---|")
    for k, simulated in enumerate(q.simulated):
        error = f"{q.exact[k] - simulated:+.0f}"
        error += f" ({q.exact[k] / simulated - 1:+.1%})" if simulated else ""
        print(
            f"| {k + 1} | {simulated:.0f} | {q.low[k]:.0f} to {q.high[k]:.0f} "
            f"| {q.sampled[k]:.0f} | {q.exact[k]:.0f} | {error} |"
        )
    inside = np.count_nonzero((q.low <= q.exact) & (q.exact <= q.high))
    print(f"\nLargest error: {abs(q.exact - q.simulated).max():.0f} microseconds.")
    print(f"The exact value lies within ns-2's interval for {inside} of {len(q.exact)} chains.")
    print(
        f"Longest chain within {TOLERATED:.0f} microseconds: "
        f"{np.count_nonzero(q.simulated <= TOLERATED)} links by ns-2, "
        f"{np.count_nonzero(q.exact <= TOLERATED)} by the model."
    )


def print_times(full: float, preparing: dict[str, float], predicting: dict[str, float]) -> None:
    print("\n| Step | CPU seconds | Times faster than the full run |\n|---|---|---|")
    print(f"| ns-2, the full chain | {full:.3g} | |")
    for step, seconds in preparing.items():
        print(f"| {step} | {seconds:.3g} | |")
    for how, seconds in predicting.items():
        print(f"| prediction, {how} | {seconds:.3g} | {full / seconds:,.0f} |")
    for how, seconds in predicting.items():
        whole = seconds + sum(preparing.values())
        print(f"| one link, fit and prediction, {how} | {whole:.3g} | {full / whole:.1f} |")


def draw(path: str, trace: np.ndarray, link: phc.PhaseType, q: Quantiles) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    x = np.linspace(0, np.quantile(trace, 0.99), 400)
    left.plot(
        x, np.searchsorted(np.sort(trace), x, "right") / len(trace), "0.7", lw=5, label="ns-2"
    )
    left.plot(x, link.cdf(x), "C0", label=f"fit of order {link.order}")
    left.set(title="One link", xlabel="delay variation (µs)", ylabel="P(variation ≤ x)")
    left.set(xlim=(0, x[-1]), ylim=(0, 1))
    left.legend(loc="lower right")

    links = np.arange(1, len(q.exact) + 1)
    right.fill_between(links, q.low, q.high, color="0.8", label="ns-2, 95% interval")
    right.plot(links, q.simulated, "ko", markersize=4, label="ns-2, full chain")
    right.plot(links, q.exact, "C0", label="fit, exact by sum_of")
    right.plot(links, q.sampled, "C1x", label="fit, sampled")
    right.axhline(TOLERATED, color="C3", linestyle=":", label=f"tolerated: {TOLERATED:.0f} µs")
    right.set(title="A chain of links", xlabel="links", ylabel="1% quantile of the variation (µs)")
    right.locator_params(axis="x", integer=True)
    right.legend(loc="upper left")
    phc.plot.save(figure, path)


def save_trace(path: str, trace: np.ndarray) -> None:
    rows = (f"{number},{delay:.3f}\n" for number, delay in enumerate(trace, 1))
    with atomic_write(path) as file:
        file.write(("packet,delay\n" + "".join(rows)).encode())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--links", type=int, default=20, help="in the full chain (default: 20)")
    parser.add_argument("--packets", type=int, default=10_000, help="default: 10000, or 312.5 s")
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    parser.add_argument("--plot", metavar="FILE", help="save the figure")
    parser.add_argument("--trace", metavar="FILE", help="save the one-link delays as CSV")
    arguments = parser.parse_args()
    links, packets, seed = arguments.links, arguments.packets, arguments.seed
    if not (1 <= links <= 100 and packets >= 100 and 1 <= seed < 2**30):
        parser.error("--links must be 1 to 100, --packets at least 100, and --seed 1 to 2^30")
    if shutil.which("ns") is None:
        sys.exit("this study needs ns-2, and the command ns was not found (Debian: ns2)")
    fit = phc.fit  # loaded here, outside the timing

    trace, one_link_seconds = timed(lambda: run_ns(1, packets, seed)[:, 0])
    if arguments.trace:
        save_trace(arguments.trace, trace)
    fitted, fit_seconds = timed(lambda: fit(trace, order=MOST_PHASES // links))
    link = fitted.dist
    sampled, sampled_seconds = timed(lambda: by_sampling(link, links, seed))
    exact, exact_seconds = timed(lambda: exactly(link, links))
    # Another seed: the fit has seen none of this run's traffic.
    delays, full_seconds = timed(lambda: run_ns(links, packets, seed + 1))

    print(
        f"One link: mean {trace.mean():.1f} microseconds, {link.mass_at_zero:.1%} zeros. "
        f"The fit has order {link.order} and a Kolmogorov-Smirnov distance of {fitted.ks:.4f}."
    )
    quantiles = Quantiles(*with_interval(delays), sampled, exact)
    print_errors(quantiles)
    preparing = {"ns-2, one link": one_link_seconds, "fit": fit_seconds}
    print_times(full_seconds, preparing, {"sampled": sampled_seconds, "exact": exact_seconds})
    if arguments.plot:
        draw(arguments.plot, trace, link, quantiles)


if __name__ == "__main__":
    try:
        main()
    except (phc.PhcError, OSError, ImportError) as error:
        sys.exit(f"error: {error}")
