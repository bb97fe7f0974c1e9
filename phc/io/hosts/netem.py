"""A model as a distribution table for Linux's netem.

For each packet the kernel picks an entry t of the table at random, and waits for
delay + jitter * t / 8192 (`tabledist` in net/sched/sch_netem.c). An entry has 16 bits, so the
waits lie on a grid of 65,536 points that spans delay +- 4 jitter. The two numbers only place that
grid: they are not the mean and the deviation. The entries are the model's quantiles at equally
spaced levels, each moved to the nearest point. All times here are in microseconds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.errors import LimitError

MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
NANOSECOND = MICROSECONDS["ns"]  # the kernel's resolution

SCALE = 8192  # NETEM_DIST_SCALE
LEAST_ENTRY, GREATEST_ENTRY = -(2**15), 2**15 - 1
# tc reads 16,384 entries, but then its message to the kernel, of 32 kB with its headers, has no
# room for them. With this many, 1% and 99% are themselves among the levels.
ENTRIES = 16_250
LEVELS = (np.arange(ENTRIES) + 0.5) / ENTRIES
# tc 6.1 counts in ticks of 64 ns, in 32 bits. The delay and the jitter are multiples of 8 us, which
# are whole numbers of ticks. The kernel caps the jitter at 2^31 - 1 ns.
EXACT = 8
MOST_JITTER = (2**31 - 1) // 1000 // EXACT * EXACT
MOST_DELAY = 2**32 * 64 // 1000

KEY_LEVELS = (0.01, 0.5, 0.99)
TOLERANCE = 0.01  # of a quantile or the mean, relative
UNFELT = 1.0  # microseconds: timers are coarser, so other percentiles may miss by this much
SPANS_TRIED, SHIFTS_TRIED = 48, 32


def at_levels(ascending: Array, levels: Array | tuple[float, ...]) -> Array:
    return ascending[(np.asarray(levels) * ENTRIES).astype(np.int64)]


def relative_errors(found: Array, wanted: Array) -> Array:
    return np.abs(found - wanted) / np.maximum(wanted, NANOSECOND**2)  # a quantile may be 0


@dataclass(frozen=True)
class Grid:
    """The waits that netem can make with this delay and jitter."""

    delay: int
    jitter: int

    @property
    def step(self) -> float:
        return self.jitter / SCALE

    def entries(self, times: Array) -> Array:
        """Those of the nearest waits that are not negative."""
        least = max(LEAST_ENTRY, math.ceil(-self.delay / self.step))
        return np.clip(np.rint((times - self.delay) / self.step), least, GREATEST_ENTRY)

    def nearest(self, times: Array) -> Array:
        return self.delay + NANOSECOND * np.rint(self.step * self.entries(times) / NANOSECOND)


def choose_grid(quantiles: Array) -> Grid:
    """The widest grid that keeps the key quantiles, or else as many of them as can be.

    A wide grid keeps the tail, and so the mean, but has coarse steps. They matter most at the 1%
    quantile, so the grid is shifted until a point lies there. If that is not enough, it gives up
    the tail, at most down to the 99% quantile.
    """
    keys = at_levels(quantiles, KEY_LEVELS)

    def misses(grid: Grid) -> tuple[int, int, float]:
        """If it can be, half the tolerance is left for the distance between two entries."""
        errors = relative_errors(grid.nearest(keys), keys)
        return (errors > TOLERANCE).sum(), (errors > TOLERANCE / 2).sum(), errors.sum()

    steps = GREATEST_ENTRY - LEAST_ENTRY - SHIFTS_TRIED  # the shifts take the rest
    widest = MOST_JITTER / SCALE * steps - EXACT
    spans = np.clip([quantiles[-1], keys[-1]] - quantiles[0], NANOSECOND, widest)
    grids = []
    for span in np.geomspace(spans[0], spans[1], SPANS_TRIED):
        jitter = min(MOST_JITTER, EXACT * math.ceil((span + EXACT) / steps * SCALE / EXACT))
        step = jitter / SCALE
        under = math.ceil(min(keys[0] - quantiles[0], max(0, span - np.ptp(keys))) / step)
        delays = keys[0] - step * (LEAST_ENTRY + under + np.arange(SHIFTS_TRIED))
        shifted = [Grid(EXACT * int(delay // EXACT), jitter) for delay in delays]
        grids.append(min(shifted, key=misses))
    return min(grids, key=lambda grid: misses(grid)[:2])


def duration(microseconds: float) -> str:
    unit = next((u for u, size in MICROSECONDS.items() if microseconds >= size), "ns")
    return f"{microseconds / MICROSECONDS[unit]:.4g} {unit}"


class NetemTable:
    """The table of a model with this quantile function and mean, both in `unit`."""

    def __init__(self, ppf: Callable[[Array], Array], mean: float, unit: str) -> None:
        self.model_mean = mean * MICROSECONDS[unit]
        self.quantiles = np.maximum.accumulate(ppf(LEVELS)) * MICROSECONDS[unit]
        if not self.quantiles[ENTRIES // 2] + 4 * MOST_JITTER <= MOST_DELAY:
            raise LimitError(
                f"the model's median is {duration(self.quantiles[ENTRIES // 2])}, and tc takes "
                f"delays up to about {duration(MOST_DELAY - 4 * MOST_JITTER)}; is its unit {unit}?"
            )
        self.grid = choose_grid(self.quantiles)
        self.waits = self.grid.nearest(self.quantiles)

    def key_quantiles(self) -> list[tuple[float, float, float]]:
        """For each key level: itself, the model's quantile and the table's."""
        wanted, found = (at_levels(x, KEY_LEVELS).tolist() for x in (self.quantiles, self.waits))
        return list(zip(KEY_LEVELS, wanted, found, strict=True))

    def losses(self) -> list[str]:
        """A sentence for each way in which the table misses the model by over the tolerance."""
        found = []
        levels = np.arange(1, 100) / 100
        wanted, given = at_levels(self.quantiles, levels), at_levels(self.waits, levels)
        errors = relative_errors(given, wanted)
        errors[(np.abs(given - wanted) < UNFELT) & ~np.isin(levels, KEY_LEVELS)] = 0
        for chosen, cause in self.causes(wanted):
            if (missed := np.flatnonzero(chosen & (errors > TOLERANCE))).size:
                k = missed[errors[missed].argmax()]
                found.append(
                    f"{cause}, so the table misses {missed.size} of the 99 percentiles by over "
                    f"{TOLERANCE:.0%}: its {levels[k]:.0%} quantile is {duration(given[k])}, and "
                    f"the model's {duration(wanted[k])}"
                )
        if (raised := np.mean(self.quantiles < self.waits[0] - self.grid.step - NANOSECOND)) > 0:
            found.append(
                f"the table starts at {duration(self.waits[0])}, and {raised:.2%} of the model's "
                "delays are shorter"
            )
        mean = self.waits.mean()
        if relative_errors(mean, np.asarray(self.model_mean)) > TOLERANCE:
            found.append(
                f"the table ends at {duration(self.waits[-1])}, and its mean is {duration(mean)} "
                f"where the model's is {duration(self.model_mean)}"
            )
        return found

    def causes(self, times: Array) -> list[tuple[NDArray[np.bool_], str]]:
        """Which of these times the grid moves, and why."""
        beyond = times > self.waits[-1] + self.grid.step
        return [
            (beyond, f"netem's range ends at {duration(self.waits[-1])} here"),
            (~beyond, f"netem rounds the delays to steps of {duration(self.grid.step)} here"),
        ]

    def arguments(self) -> str:
        return f"delay {self.grid.delay}us {self.grid.jitter}us"

    def text(self) -> str:
        entries = self.grid.entries(self.quantiles).astype(np.int64).reshape(-1, 10).tolist()
        heading = f"# A distribution table for netem, by phc. It needs: {self.arguments()}\n"
        return heading + "".join(" ".join(map(str, row)) + "\n" for row in entries)
