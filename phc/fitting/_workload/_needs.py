"""The speed that a load needs under eight goals, by which a fitted workload is judged.

Gaps and sizes are in units of the log's mean gap and mean size, so a speed of 1 is the mean load.
"""

import math
from typing import NamedTuple

import numpy as np

from phc._native.workload import count_long_waits, count_losses
from phc.core import Array

LATE_SHARE, LOST_SHARE = 0.01, 0.001
SPEED_TOLERANCE = 0.004  # The search ends when the logarithms of its two speeds are this close.
FIRST_STEP = 0.03  # The first step from a guess, in the logarithm. Each further step is doubled.
MAX_SPEED = 1e9  # No speed meets a goal where a batch alone overfills the queue.


class Goal(NamedTuple):
    """Either 99% of the waits are within `wait`, or 0.1% of the jobs are lost at `capacity`."""

    servers: int
    wait: float | None = None
    capacity: int = 0

    def excess(self, gaps: Array, sizes: Array, speed: float) -> float:
        """The logarithm of the jobs that miss over those that may. It is negative if it is met."""
        if self.wait is None:
            missed, share = count_losses(gaps, sizes, speed, self.capacity), LOST_SHARE
        else:
            missed = count_long_waits(gaps, sizes, speed, self.servers, self.wait)
            share = LATE_SHARE
        return math.log((missed + 0.5) / (math.floor(share * len(gaps)) + 1))


GOALS = (
    *(Goal(servers, wait=wait) for servers in (1, 8) for wait in (1, 10, 100)),
    *(Goal(1, capacity=capacity) for capacity in (30, 100)),
)


def needed_speed(goal: Goal, gaps: Array, sizes: Array, guess: float) -> float:
    """The least total speed that meets the goal, from 1 up to `MAX_SPEED`.

    A short log may meet a goal below its mean load, but no lasting load does, so 1 is the floor.
    """

    def excess(log_speed: float) -> float:
        return goal.excess(gaps, sizes, math.exp(log_speed))

    near, step = math.log(guess), FIRST_STEP
    at_near = excess(near)
    while True:
        far = min(max(near + math.copysign(step, at_near), 0), math.log(MAX_SPEED))
        if far == near:
            return math.exp(far)
        at_far = excess(far)
        if (at_far < 0) != (at_near < 0):
            break
        near, at_near, step = far, at_far, 2 * step
    while abs(far - near) > SPEED_TOLERANCE:
        # False position, kept away from the ends so that a step function cannot stall it.
        middle = near + (far - near) * min(max(at_near / (at_near - at_far), 0.1), 0.9)
        at_middle = excess(middle)
        if (at_middle < 0) == (at_near < 0):
            near, at_near = middle, at_middle
        else:
            far, at_far = middle, at_middle
    return math.exp(near + (far - near) * at_near / (at_near - at_far))


def needed_speeds(gaps: Array, sizes: Array, guesses: Array | None = None) -> Array:
    starts = np.full(len(GOALS), 2.0) if guesses is None else guesses
    return np.array([needed_speed(g, gaps, sizes, x) for g, x in zip(GOALS, starts, strict=True)])
