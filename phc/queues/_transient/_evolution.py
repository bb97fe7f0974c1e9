"""Follows the probabilities of a queue's states through time."""

import math

import numpy as np
from scipy import sparse

from phc.core import Array
from phc.errors import LimitError
from phc.models import Profile
from phc.queues._levels import LevelDistribution
from phc.queues._queue import Queue, require_feasible
from phc.queues._transient._chain import Chain, build_chain, require_levels
from phc.queues._transient._start import Start, description
from phc.queues._uniformisation import squared, uniformised

# At most this probability may pass the highest level of the chain in one stage.
MAX_OVERFLOW = 1e-14
# Runs of gaps or service times of 0 that are less likely than this are left out.
NEGLIGIBLE = 1e-18
# The chain begins with this many levels above the initial ones.
FIRST_LEVELS = 32
# Time advances in stages, each of which ends this many times later than the one before.
STAGE = 3
# If a whole stage changes the probabilities by no more than this, the steady state is reached.
SETTLED = 1e-13
# An entry of a sparse product, and a call from Python, cost this many dense operations.
SPARSE_COST, CALL_COST = 50, 5e5
# The queue must reach the time or its periodic steady state within this many steps of a profile.
MAX_PROFILE_STEPS = 1_000_000


class Stepper:
    """Advances the probabilities on one chain, for any speed of the arrivals."""

    def __init__(self, chain: Chain) -> None:
        parts = chain.arrival_rates, chain.other_rates
        self.leaving = [np.asarray(part.sum(axis=1)).ravel() for part in parts]
        # The two parts are stored as one complex matrix, so that they have the same pattern.
        both = (parts[0] + 1j * parts[1] + sparse.identity(len(chain.start))).T.tocsr()
        self.rates, self.jumps = (both.data.real.copy(), both.data.imag.copy()), both.real.copy()
        rows = np.repeat(np.arange(both.shape[0]), np.diff(both.indptr))
        self.diagonal = np.flatnonzero(both.indices == rows)

    def advance(self, state: Array, time: float, speed: float) -> Array:
        """Use uniformisation or, where that takes too many steps, squaring."""
        leaving = speed * self.leaving[0] + self.leaving[1]
        rate, size, jumps = float(leaving.max()), len(state), self.jumps
        steps = min(rate * time, 1e300)
        if steps == 0:
            return state
        jumps.data = (speed * self.rates[0] + self.rates[1]) / rate
        jumps.data[self.diagonal] = 1 - leaving / rate
        squarings = max(math.ceil(math.log2(steps)), 0)
        stepping = (steps + 9 * math.sqrt(steps) + 30) * (SPARSE_COST * jumps.nnz + CALL_COST)
        squaring = 2.0 * size**3 * squarings + 30.0 * SPARSE_COST * jumps.nnz * size
        what = f"the time asked for is over {steps:.3g} steps of a chain with {size:,} states"
        advice = "ask for an earlier time, or use phc.queues.solve or phc.queues.simulate"
        dense = squarings > 0 and squaring < stepping
        require_feasible(what, 32 * size**2 * dense, squaring if dense else stepping, advice)
        if not dense:
            return uniformised(jumps, state, steps)
        transitions = uniformised(jumps, np.eye(size), math.ldexp(steps, -squarings))
        for _ in range(squarings):
            transitions = squared(transitions)
        return transitions @ state


class Evolution:
    """The state of a queue, on a chain that grows whenever too much probability passes its top.

    `start` has up to `initial` jobs, and each waiting job leaves at the rate `abandonment`.
    """

    def __init__(
        self, queue: Queue, start: Start, initial: int, abandonment: float, profile: Profile | None
    ) -> None:
        self.queue, self.start, self.initial = queue, start, initial
        self.abandonment, self.profile = abandonment, profile
        self.now, self.is_settled, self.extra_levels = 0.0, False, FIRST_LEVELS
        self._build()
        self.state = self.chain.start
        # A state that has not changed for this long is not just waiting for a slow phase to end.
        slowest = [d.sojourns().sum(axis=1).max() for d in (queue.arrival, queue.service)]
        self.min_stage = max(slowest[0] / (profile.mean() or 1.0) if profile else 0, *slowest)
        self.stage_start = 0.0, self.state
        # Under a profile: the whole periods that have passed, and the steps within this one.
        self.periods = self.step = self.steps_taken = 0

    def _build(self) -> None:
        top = self.initial + self.extra_levels
        top = min(top, self.queue.capacity or top)
        require_levels(top)
        self.chain = build_chain(self.queue, top, self.start, NEGLIGIBLE, self.abandonment)
        self.stepper = Stepper(self.chain)

    def _advance(self, until: float, speed: float) -> None:
        time = until - self.now
        while (later := self.stepper.advance(self.state, time, speed))[-1] > MAX_OVERFLOW:
            self.extra_levels += self.extra_levels // 2
            self._build()
            # The states of the lower levels keep their numbers.
            self.state = self._padded(self.state) if self.now else self.chain.start
        # What has overflowed is negligible, and must not count against the next stage.
        self.state, self.now = np.append(later[:-1], 0), until

    def _padded(self, state: Array) -> Array:
        return np.append(state[:-1], np.zeros(len(self.chain.start) + 1 - len(state)))

    @property
    def _stage_end(self) -> float:
        return STAGE * max(self.stage_start[0], self.min_stage / STAGE)

    def _end_stage(self) -> None:
        began, state = self.stage_start
        self.is_settled = began > 0 and abs(self.state - self._padded(state)).sum() <= SETTLED
        self.stage_start = self.now, self.state

    def _follow_constant(self, time: float) -> None:
        """Use ever longer stages, so that little is done twice, or after the steady state."""
        while self.now < time and not self.is_settled:
            self._advance(min(time, self._stage_end), 1.0)
            if self.now >= self._stage_end:
                self._end_stage()

    def _follow_profile(self, time: float, profile: Profile) -> None:
        """Stages end with a period. Once one changes nothing, whole periods are skipped."""
        edges, speeds, period = profile.edges.tolist(), profile.values.tolist(), profile.period
        if self.is_settled and time - self.now >= 2 * period:
            self.periods += int((time - self.now) / period) - 1
            self.now += (int((time - self.now) / period) - 1) * period
        while self.now < time:
            end = self.periods * period + edges[self.step + 1]
            self._advance(min(time, max(end, self.now)), speeds[self.step])
            if self.now < end:
                return
            self.steps_taken += 1
            if self.steps_taken > MAX_PROFILE_STEPS:
                raise LimitError(
                    f"the queue has not settled after {MAX_PROFILE_STEPS:,} steps of the profile; "
                    "ask for an earlier time, or use a profile with fewer steps"
                )
            more, self.step = divmod(self.step + 1, len(speeds))
            self.periods += more
            if more and not self.is_settled and self.now >= self._stage_end:
                self._end_stage()
                if self.is_settled:
                    self._follow_profile(time, profile)

    def at(self, time: float) -> LevelDistribution:
        """The number of jobs at a time that is not before the last one asked for."""
        if self.profile is None:
            self._follow_constant(time)
        else:
            self._follow_profile(time, self.profile)
        state = self.state[:-1] / self.state[:-1].sum()
        jobs = LevelDistribution(np.add.reduceat(state, self.chain.firsts[:-1]))
        jobs._state = description(self.queue, state)
        return jobs
