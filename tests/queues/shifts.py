"""A FIFO simulator with shifts and patience, which shares no code with phc's."""

import math

import numpy as np


def levels_by_period(jobs, plan, t, patience=None):
    """The share of each period's arrivals that start within t."""
    ends, earliest, early = [], 0.0, []
    step, counts = plan.edges[1], plan.values.tolist()
    limits = [math.inf] * len(jobs) if patience is None else patience.tolist()
    for now, size, limit in zip(jobs.times.tolist(), jobs.sizes.tolist(), limits, strict=True):
        start, busy = max(now, earliest), list(ends)
        while True:
            busy = [end for end in busy if end > start]
            if len(busy) < counts[int(start // step) % len(counts)]:
                break
            start = min([*busy, (start // step + 1) * step])
        if start - now <= limit:
            earliest, ends = start, [*busy, start + size]
        early.append(start - now <= min(t, limit))
    periods = (jobs.times // step).astype(int) % len(counts)
    arrivals = np.bincount(periods, minlength=len(counts))
    return 1 - np.bincount(periods, ~np.array(early), len(counts)) / arrivals.clip(1)
