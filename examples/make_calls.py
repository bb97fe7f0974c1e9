"""Writes the log of the staffing tutorial: four weeks of calls to a help desk.

The desk is open from 7:00 to 21:00, with a morning and an afternoon peak, and weekends are quiet.
It has 12 agents all day, so callers wait at the peaks, and some of them hang up.

    python examples/make_calls.py calls.csv
"""

import datetime
import heapq
import sys

import numpy as np

FIRST_DAY, DAYS, AGENTS = datetime.datetime(2025, 3, 3), 28, 12
# These are the calls an hour on a working day, at each full hour from 7:00 to 21:00.
RATES = [20, 70, 150, 200, 190, 140, 130, 165, 170, 140, 100, 70, 50, 35, 20]


def arrivals(rng: np.random.Generator, day: int) -> np.ndarray:
    """The seconds of one day's calls. Each day is a little busier or quieter than usual."""
    level = rng.gamma(200, 1 / 200) * (1 if day % 7 < 5 else 0.3)
    hours = rng.uniform(7, 21, rng.poisson(level * 14 * max(RATES)))
    kept = rng.uniform(0, max(RATES), len(hours)) < np.interp(hours, range(7, 22), RATES)
    return np.sort(hours[kept]) * 3600 + 86400 * day


if __name__ == "__main__":
    rng, free = np.random.default_rng(1), [0.0] * AGENTS
    with open(sys.argv[1], "w") as file:
        file.write("arrived,waited,outcome,talked\n")
        for now in np.concatenate([arrivals(rng, day) for day in range(DAYS)]):
            wait, patience = max(free[0] - now, 0), rng.gamma(2, 60)
            stamp = f"{FIRST_DAY + datetime.timedelta(seconds=now):%Y-%m-%d %H:%M:%S}"
            if wait > patience:
                file.write(f"{stamp},{patience:.1f},hung up,\n")
            else:
                talk = rng.lognormal(5.2, 0.7)
                heapq.heapreplace(free, now + wait + talk)
                file.write(f"{stamp},{wait:.1f},answered,{talk:.0f}\n")
