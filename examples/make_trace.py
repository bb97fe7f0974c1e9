"""Writes the tutorial's trace: when requests reached a web server, in seconds.

Visitors come at random, and each sends a heavy-tailed number of requests. The source is no Markov
chain, so a fit can only approximate it, as with real traffic.

    python examples/make_trace.py requests.csv
"""

import sys

import numpy as np

VISITORS, SECONDS = 6000, 1200

if __name__ == "__main__":
    rng = np.random.default_rng(1)
    requests = np.minimum(3 * (1 + rng.pareto(1.3, VISITORS)), 400).astype(int)
    starts = rng.uniform(0, SECONDS, VISITORS)
    times = np.concatenate(
        [
            start + np.cumsum(rng.lognormal(np.log(0.012), 0.8, count))
            for start, count in zip(starts, requests, strict=True)
        ]
    )
    np.savetxt(sys.argv[1], np.sort(times[times < SECONDS]), "%.6f", header="time", comments="")
