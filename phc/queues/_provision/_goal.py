"""The goals of `provision`. Each is an upper limit on one measure of a `Performance`."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from phc.core import as_number, as_time
from phc.errors import InputError
from phc.queues._simulation._estimate import Estimate, exactly
from phc.queues._system._performance import Performance, pickled_as

# A measure may pass its limit by this share of it, and a difference from 1 also by the second
# number, so that 1 late job of 100 meets a share of 0.99.
RELATIVE_ROUNDING, ABSOLUTE_ROUNDING = 1e-12, 1e-15
# A decision counts as clear only with intervals that are this many times as wide as those for 95%,
# because the search looks at the same candidate several times.
CAUTION = 2.0
# An interval that is not reliable still decides if the measure is this factor from its limit.
OBVIOUS_FACTOR = 3.0
# A log shows a share poorly if fewer of its jobs than this may be late or lost.
MIN_LATE_JOBS = 10


def interval_of(performance: Performance, measure: str) -> Estimate:
    return performance.intervals.get(measure) or exactly(getattr(performance, measure))


def lost_share(performance: Performance) -> Estimate:
    """The share of all arrivals that are blocked or that give up."""
    parts = [interval_of(performance, f"{m}_probability") for m in ("blocking", "abandonment")]
    parts = [each for each in parts if each.value] or parts[:1]
    value, low, high = (sum(getattr(p, end) for p in parts) for end in ("value", "low", "high"))
    return Estimate(value, low, min(high, 1.0), all(each.reliable for each in parts))


def lost_or_longer(performance: Performance, time: Any, t: float) -> Estimate:
    """The share of all arrivals that are lost, or whose `time` is longer than t."""
    lost = lost_share(performance)
    if lost.value >= 1:
        return lost
    longer = time._sf_estimate(t) if performance.intervals else exactly(float(time.sf(t)))
    if not lost.value:
        return longer
    pairs = (lost.value, longer.value), (lost.low, longer.low), (lost.high, longer.high)
    value, low, high = (a + (1 - a) * b for a, b in pairs)
    return Estimate(value, low, high, max(lost, longer, key=float).reliable)


@pickled_as("goal")
@dataclass(frozen=True)
class Goal:
    """`limit` bounds the mean wait, or the share of all arrivals that are late or lost."""

    kind: Literal["wait", "response", "mean_wait", "loss"]
    limit: float
    time: float = math.nan  # The deadline of a wait or a response.
    shared: bool = False  # Under sharing every job starts at once, so its slowdown is its wait.

    @property
    def is_share(self) -> bool:
        return self.kind != "mean_wait"

    @property
    def has_deadline(self) -> bool:
        return self.kind in ("wait", "response")

    def measure(self, performance: Performance) -> Estimate:
        if self.kind == "loss":
            return lost_share(performance)
        if self.kind == "mean_wait":
            return interval_of(performance, "mean_waiting_time")
        if self.kind == "response":
            return lost_or_longer(performance, performance.response_time, self.time)
        if self.shared:
            return lost_or_longer(performance, performance.waiting_time, self.time)
        early = performance._service_level_estimate(self.time)
        return Estimate(1 - early.value, 1 - early.high, 1 - early.low, early.reliable)

    def allows(self, value: float) -> bool:
        """A measure of no jobs is NaN, and breaks no goal."""
        return (
            not value > self.limit * (1 + RELATIVE_ROUNDING) + ABSOLUTE_ROUNDING * self.has_deadline
        )

    def allows_percentile(self, replay: Performance) -> bool:
        """Whether the log's percentile, interpolated between two jobs, is within the deadline.

        This is how NumPy and spreadsheets compute a percentile. It can let one more job be late
        than the share does, so it counts only where one job is little.
        """
        count = replay.simulated_jobs
        if not self.has_deadline or lost_share(replay).value or count * self.limit < MIN_LATE_JOBS:
            return False
        times = replay.response_time if self.kind == "response" else replay.waiting_time
        rank, weight = divmod((1 - self.limit) * (count - 1), 1)
        earlier, later = times.ppf([(rank + 0.5) / count, (rank + 1.5) / count])
        return bool(earlier + weight * (later - earlier) <= self.time)

    def is_clear(self, measure: Estimate) -> bool:
        """Whether simulation noise cannot have put the measure on its side of the limit."""
        value = measure.value
        if measure.low == measure.high or not math.isfinite(value):
            return True
        if not measure.reliable:
            return not self.limit / OBVIOUS_FACTOR < value < self.limit * OBVIOUS_FACTOR
        nearest = measure.high if self.allows(value) else measure.low
        return self.allows(value + CAUTION * (nearest - value)) == self.allows(value)

    def label(self, unit: str) -> str:
        """The measure's name on an axis."""
        if not self.has_deadline:
            return "% lost" if self.is_share else f"mean wait ({unit})" if unit else "mean wait"
        verb = "finish after" if self.kind == "response" else "wait over"
        return f"% that {verb} {self.time:g} {unit}".rstrip()

    def describe(self, unit: str = "", value: float | None = None) -> str:
        """The goal in words or, with `value`, what the measure came to."""
        unit = f" {unit}" if unit else ""
        bound = "at most " if value is None else ""
        level = self.limit if value is None else value
        if self.kind == "mean_wait":
            return f"a mean wait of {bound}{level:.{10 if bound else 4}g}{unit}"
        if self.kind == "loss":
            return f"a loss of {bound}{100 * level:.{10 if bound else 4}g}%"
        # Enough digits are shown to tell the share from 100%, and from the goal's.
        digits = 10 if bound else 3 + max(-math.floor(math.log10(max(self.limit, 1e-7))), 1)
        verb = "finish" if self.kind == "response" else "are delayed" if self.shared else "start"
        deadline = f"{'by at most' if verb == 'are delayed' else 'within'} {self.time:.10g}{unit}"
        return f"{100 * (1 - level):.{digits}g}% of the jobs {verb} {deadline}"

    def shortfall(self, unit: str, value: float) -> str:
        """A clause that says how the goal is missed."""
        if math.isinf(value):
            return "the queue is overloaded"
        return f"{'only' if self.has_deadline else 'there is'} {self.describe(unit, value)}"


def as_limit(value: Any, name: str) -> float:
    time = as_time(value, name)
    if not 0 <= time < math.inf:
        raise InputError(f"{name} is {time:g}; it must be a finite time, 0 or more")
    return time


def goals_from(
    wait: Any, response: Any, share: Any, mean_wait: Any, loss: Any, discipline: str
) -> tuple[Goal, ...]:
    share = as_number(share, "share")
    if not 0 < share <= 1:
        raise InputError(f"share is {share:g}; it must lie above 0 and up to 1, as 0.99 does")
    goals = []
    if wait is not None:
        goals.append(Goal("wait", 1 - share, as_limit(wait, "wait"), discipline == "sharing"))
    if response is not None:
        goals.append(Goal("response", 1 - share, as_limit(response, "response")))
    if mean_wait is not None:
        goals.append(Goal("mean_wait", as_limit(mean_wait, "mean_wait")))
    if loss is not None:
        if not 0 <= (loss := as_number(loss, "loss")) < 1:
            raise InputError(f"loss is {loss:g}; it must be a share below 1, such as 0.001")
        goals.append(Goal("loss", loss))
    if not goals:
        raise InputError("there is no goal; give wait, response, mean_wait or loss")
    return tuple(goals)
