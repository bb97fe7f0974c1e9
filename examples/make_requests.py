"""Writes the tutorial's log: two hours of requests to a service, with the seconds that each took.

Interactive requests are short and come at a slowly changing rate. Once a minute a batch client
sends a burst of long ones. The source is not of the kind that phc fits, as with real traffic.

    python examples/make_requests.py requests.csv
"""

import sys

import numpy as np

SECONDS, INTERACTIVE = 7200, 30_000

if __name__ == "__main__":
    rng = np.random.default_rng(1)
    steady = rng.uniform(0, SECONDS, INTERACTIVE)
    steady = steady[rng.random(INTERACTIVE) < 0.85 + 0.15 * np.sin(steady / 170)]
    bursts = np.concatenate(
        [
            start + np.cumsum(rng.exponential(0.15, rng.integers(20, 70)))
            for start in np.arange(0, SECONDS, 60) + rng.uniform(0, 45, SECONDS // 60)
        ]
    )
    rows = [(time, rng.lognormal(0, 0.7), "interactive") for time in steady]
    rows += [(time, rng.gamma(4, 1), "batch") for time in bursts]
    with open(sys.argv[1], "w") as file:
        file.write("time,seconds,client\n")
        file.writelines(f"{time:.3f},{took:.3f},{kind}\n" for time, took, kind in sorted(rows))
