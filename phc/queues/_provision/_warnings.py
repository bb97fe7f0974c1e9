"""Why the answer for a log may not hold for another."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from phc.core import Array, Note
from phc.models import Profile
from phc.queues._provision._goal import MIN_LATE_JOBS
from phc.queues._provision._parts import MIN_PARTS, Part, need_of, trend_of
from phc.queues._provision._search import Search, amount
from phc.queues._provision._shifts import period_name
from phc.queues._provision._trials import Question
from phc.queues._system._warnings import coarse_timestamps

# A trend is reported if chance gives one as steep this rarely, and the need changes by this share.
TREND_P_VALUE, MIN_TREND = 0.01, 0.1
# To find a burst, the log is cut into this many slices. A burst covers at most so many of them.
SLICES, MAX_BURST_SLICES = 48, 6
# A burst decides the answer if the need is this many times that of the rest of the log.
BURST_FACTOR = 1.25


def too_short(question: Question, plan: Profile | None = None) -> Iterator[Note]:
    jobs = question.log
    share = min((goal.limit for goal in question.goals if goal.is_share), default=1.0)
    wanted = math.ceil(MIN_LATE_JOBS / share * (1 - 1e-9)) if share else math.inf
    if plan is not None:
        counts = np.histogram(jobs.times % plan.period, plan.edges)[0]
        if thin := int(np.count_nonzero((counts > 0) & (counts < wanted))):
            text = (
                f"{thin:,} of the {len(counts):,} periods have too few jobs in the log for this "
                f"goal, as few as {counts[counts > 0].min():,}, so a handful of jobs decide their "
                "servers. Use longer periods or a longer log"
            )
            yield Note(text, "too_short", periods=thin, wanted=wanted)
    elif not share:
        text = (
            "the goal allows no late or lost job, so the worst moment of this log decides the "
            "answer, and a longer log would need more"
        )
        yield Note(text, "too_short", jobs=len(jobs), wanted=wanted)
    elif len(jobs) < wanted:
        text = f"the log has only {len(jobs):,} jobs"
        if share < 1:
            text += f", of which the goal lets {int(share * len(jobs) + 1e-9)} be late or lost"
        text += f", so a few jobs decide the answer. Record at least {wanted:,} for this goal"
        yield Note(text, "too_short", jobs=len(jobs), wanted=wanted)


def trend(needs: Array, noun: str) -> Iterator[Note]:
    """Student's test on the slope of the logarithms of the parts' needs."""
    from scipy.special import stdtr

    places = np.flatnonzero(needs > 0)
    if len(places) <= MIN_PARTS:
        return
    slope, error = trend_of(needs)
    factor = math.exp(slope * (places[-1] - places[0]))
    is_significant = not error or 2 * stdtr(len(places) - 2, -abs(slope) / error) < TREND_P_VALUE
    if is_significant and max(factor, 1 / factor) > 1 + MIN_TREND:
        text = (
            f"the need {'rises' if slope > 0 else 'falls'} through the log: its last part needs "
            f"about {factor:.2g} times the {noun} of its first. If that goes on, a later "
            "recording may lie outside the band"
        )
        yield Note(text, "trend", factor=factor)


def burst(search: Search) -> Iterator[Note]:
    """Find where slightly too little does the most harm, and replay the log without those jobs."""
    trials, question = search.trials, search.trials.question
    jobs, below = question.log, search.deciding_values()[0]
    edges = np.linspace(jobs.times[0], jobs.times[-1], SLICES + 1)
    if edges[0] < 0 or not np.diff(edges).all() or trials.meets(below):
        return
    pairs = zip(question.goals, trials.measures(below), strict=True)
    goal = next(goal for goal, measure in pairs if not goal.allows(measure.value))
    periods = np.array([0, *edges[1:-1], edges[-1] + (edges[1] - edges[0])])
    short = dataclasses.replace(trials, jobs=len(jobs), executor=None)
    slices = short.run(question.station_with(below), periods).by_period
    harm = np.nan_to_num(
        [s.simulated_jobs and s.simulated_jobs * goal.measure(s).value for s in slices]
    )
    first = last = int(harm.argmax())
    is_bad = harm > harm.mean()
    while first and is_bad[first - 1]:
        first -= 1
    while last + 1 < SLICES and is_bad[last + 1]:
        last += 1
    if last - first >= MAX_BURST_SLICES:
        return
    # The jobs that made the queue may have arrived before those that it delayed.
    start, end = edges[max(first - 1, 0)], edges[last + 1]
    rest = jobs[(jobs.times < start) | (jobs.times > end)]
    found = need_of(dataclasses.replace(question, load=rest), search.value)
    if (
        found
        and search.real_value > BURST_FACTOR * found[1]
        and search.value > found[0] + (not search.scale.digits)
    ):
        text = (
            f"one burst decides the answer: without the jobs from time {start:.6g} to {end:.6g}, "
            f"the log needs only {amount(question.find, found[0])}. Another recording may have no "
            "such burst, or a larger one"
        )
        yield Note(text, "burst", start=float(start), end=float(end), without=found[0])


def bursts_in_periods(plan: Profile, parts: Sequence[Part]) -> Iterator[Note]:
    """A period has a burst if it needs much more than it does in every part of the log but one."""
    parts = [part for part in parts if part.value is not None]
    if len(parts) < MIN_PARTS:
        return
    needs = np.array([part.value.values for part in parts])
    others = np.sort(needs, axis=0)[-2]
    excess = plan.values - np.maximum(BURST_FACTOR * others, others + 1)
    if (count := int(np.count_nonzero(excess > 0))) > 0:
        k = int(excess.argmax())
        part = parts[needs[:, k].argmax()]
        text = (
            f"one burst decides the {plan.values[k]:,.0f} servers of the period from "
            f"{period_name(plan, k)}. It lies between the times {part.start:.10g} and "
            f"{part.end:.10g}, and no other part of the log needs more than {others[k]:,.0f} then"
        )
        text += f". Bursts decide {count:,} periods in all" * (count > 1)
        periods = np.flatnonzero(excess > 0).tolist()
        yield Note(text, "burst", start=part.start, end=part.end, periods=periods)


def coarse_for_goals(question: Question) -> Iterator[Note]:
    """A goal for the loss has no time of its own, so any batch of arrivals may matter to it."""
    goals = question.goals
    times = (g.time if g.has_deadline else 0 if g.is_share else g.limit for g in goals)
    return coarse_timestamps(question.log, min(times))
