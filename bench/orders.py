"""The time for a variate against the order, for phc and the peers. Redraws the README's chart.

Each model is a chain with rates from 1 to 4 that is as likely to start in any phase.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

import phc
from bench._peers import actuar_seconds, ciw_seconds, glibc_exponential, mean_steps, scipy_inversion
from bench._timing import ROOT, print_table, race

ORDERS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000)
# Past these orders, SciPy's set-up takes minutes, and Ciw most of a second for a variate.
LARGEST_FOR_SCIPY, LARGEST_FOR_CIW = 100, 500
STYLES = {
    "phc `table`": ("#0b5cad", "-"),
    "phc `inversion`": ("#4f9bd9", "-"),
    "phc `play`": ("#97bfdf", "-"),
    "NumPy's exponential": ("black", "--"),
    "glibc's vector exponential": ("0.45", ":"),
    "SciPy's inversion": ("#2e8b57", "-"),
    "actuar (R)": ("#d9822b", "-"),
    "Ciw": ("#b03a48", "-"),
}
CHART = ROOT / "docs" / "images" / "speed.png"


def contestants(d: phc.PhaseType, out: np.ndarray) -> dict[str, tuple[Callable[[], object], int]]:
    """Each call with its number of variates, by its name in STYLES."""
    few = out[: int(out.size / 4 / mean_steps(d))]
    parts = {"table": out, "inversion": out, "play": few}
    calls = {
        f"phc `{method}`": (partial(d.sampler(method, rng=1).fill, part), part.size)
        for method, part in parts.items()
    }
    numpy = np.random.default_rng(1).standard_exponential
    calls["NumPy's exponential"] = partial(numpy, out=out), out.size
    if glibc := glibc_exponential(d.sampler().kernel):
        calls["glibc's vector exponential"] = partial(glibc, out), out.size
    if d.order <= LARGEST_FOR_SCIPY and (theirs := scipy_inversion(d)[0]):
        calls["SciPy's inversion"] = partial(theirs.rvs, out.size), out.size
    return calls


def nanoseconds() -> Iterator[list[float | None]]:
    """All the orders run in one race, so that a slow spell of the machine bends no line."""
    models = [phc.bidiagonal(np.full(n, 1 / n), np.geomspace(1, 4, n)) for n in ORDERS]
    out = np.empty(2**20)
    fields = [contestants(d, out) for d in models]
    times = iter(race(*(call for field in fields for call, _ in field.values()), rounds=40))
    for d, field in zip(models, fields, strict=True):
        seconds = {name: next(times) / count for name, (_, count) in field.items()}
        seconds["actuar (R)"] = actuar_seconds(d)
        seconds["Ciw"] = ciw_seconds(d) if d.order <= LARGEST_FOR_CIW else None
        yield [None if seconds.get(name) is None else 1e9 * seconds[name] for name in STYLES]


def draw_chart(rows: list[list[float | None]]) -> None:
    figure = Figure(figsize=(8.8, 4.6), layout="constrained")
    axes = figure.subplots()
    times = np.array(rows, dtype=float).T
    for (name, (colour, line)), series in zip(STYLES.items(), times, strict=True):
        width = 3 if name == "phc `table`" else 1.6
        if np.isfinite(series).any():
            axes.loglog(ORDERS, series, line, color=colour, lw=width, label=name.replace("`", ""))
    axes.set_xticks(ORDERS, [f"{order:,}" for order in ORDERS])
    powers = range(math.ceil(math.log10(np.nanmax(times))) + 1)
    units = [f"{10 ** (p % 3)} {('ns', 'µs', 'ms', 's')[p // 3]}" for p in powers]
    axes.set_yticks([10**p for p in powers], units)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_minor_locator(NullLocator())
    axes.set(xlabel="order of the model", ylabel="time for one variate", xlim=(1, ORDERS[-1]))
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    handles = sorted(axes.lines, key=lambda line: -np.nanmax(line.get_ydata()))
    figure.legend(handles=handles, loc="outside right center", frameon=False)
    phc.plot.save(figure, CHART)


def main() -> None:
    rows = list(nanoseconds())
    table = ([order, *row] for order, row in zip(ORDERS, rows, strict=True))
    print_table("Nanoseconds a variate", ["Order", *STYLES], table)
    draw_chart(rows)


if __name__ == "__main__":
    main()
