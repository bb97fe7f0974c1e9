"""The search for one number: the least servers, speed, capacity or buffer."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from phc.core import Note
from phc.errors import InputError
from phc.models import Jobs, Profile, Workload
from phc.queues._provision._goal import Goal
from phc.queues._provision._scale import Scale, bisect, least_index
from phc.queues._provision._trials import Question, Trials

# The significant digits of a speed or a buffer, by how it is judged.
EXACT_DIGITS, REPLAY_DIGITS, SIMULATION_DIGITS = 6, 5, 3
# The search looks this factor above and below its first guess.
WIDEST_FACTOR = 1e12
MAX_WHOLE = 10**9
MIN_FILLINGS = 200
# A simulated speed or buffer is clear if the goal is decided this share above and below it.
RESOLUTIONS = {"speed": 0.02, "buffer": 0.04}
LONGER_RUN = 4
# Where the measure need not be monotone, this many candidates are tried on each side of the
# answer. They are neighbours, or else this share apart.
NEIGHBOURS, NEIGHBOUR_SHARE = 4, 0.001
# A larger capacity makes waits longer, so the search goes up in small steps of this share.
SCAN_SHARE = 0.1
# The scan ends when the loss is this share of what the goals allow.
NEGLIGIBLE_LOSS = 1e-3


class UnreachableError(InputError):
    """No value of the resource meets the goal."""


def amount(find: str, value: float) -> str:
    """Such as "52 servers" or "a speed of 438,100"."""
    if find == "servers":
        return f"{value:,.0f} server{'' if value == 1 else 's'}"
    return f"a {find} of {value:,.10g}"


def first_guess(question: Question) -> float:
    station, work = question.station, question.offered_work
    servers = min(station._mean_servers, max(work / station.speed, 1))
    if question.find == "servers":
        busy = work / station.speed
        return busy + math.sqrt(busy) + 1
    if question.find == "speed":
        return 1.5 * work / servers or 1.0
    jobs = servers + 10
    return jobs if question.find == "capacity" else jobs * question.mean_size or 1.0


def overload(question: Question) -> float | None:
    """The load of a model, if more of its work must be lost than a goal lets jobs be."""
    station = question.station
    if question.find in ("servers", "speed") or isinstance(question.load, Jobs):
        return None
    load = question.offered_work / station.speed / station._mean_servers
    allowed = min(goal.limit for goal in question.goals if goal.is_share)
    return load if load * (1 - allowed) >= 1 else None


def scale_of(question: Question, digits: int) -> Scale:
    station, load = question.station, question.load
    if question.find == "servers":
        return Scale(0, 1, min(station.capacity or MAX_WHOLE, MAX_WHOLE))
    # Under overload, a room that the run cannot fill many times over would seem to lose nothing.
    places = station._mean_servers + question.first_jobs / MIN_FILLINGS
    if question.find == "capacity":
        fewest = station.servers if isinstance(station.servers, int) else 1
        return Scale(0, fewest, math.ceil(places) if overload(question) else MAX_WHOLE)
    guess = first_guess(question)
    if question.find == "buffer" and isinstance(load, Jobs) and station.service is None:
        assert load.sizes is not None
        if guess < MAX_WHOLE and not np.nansum(load.sizes % 1):
            return Scale(0, 1, MAX_WHOLE**1.5)
    most = places * question.mean_size if overload(question) else guess * WIDEST_FACTOR
    return Scale(digits, guess / WIDEST_FACTOR, most)


def is_monotone(question: Question) -> bool:
    """More of the resource delays no job at a FIFO station that loses none."""
    station = question.station
    is_plain = station.discipline == "fifo" and not isinstance(station.servers, Profile)
    loses_jobs = station._blocks or station.patience is not None
    return question.find in ("servers", "speed") and is_plain and not loses_jobs


def unreachable(trials: Trials, value: float, where: str) -> UnreachableError:
    question = trials.question
    pairs = zip(question.goals, trials.measures(value), strict=True)
    goal, measure = next((goal, each) for goal, each in pairs if not goal.allows(each.value))
    result = goal.shortfall(question.unit, measure.value)
    what = "number of servers" if question.find == "servers" else question.find
    return UnreachableError(
        f'no {what} meets the goal "{goal.describe(question.unit)}": ' + where.format(result=result)
    )


def require_reachable(trials: Trials, scale: Scale) -> None:
    """Refuse a goal that the most of the resource misses, with the reason."""
    question = trials.question
    if question.find == "servers" and question.station.capacity is not None:
        if not trials.meets(most := scale.most):
            where = f"with {most:,}, as many as the capacity, {{result}}. Raise the capacity"
            raise unreachable(trials, most, where)
    elif question.find == "servers":
        has_cause = question.station.buffer or any(g.kind == "response" for g in question.goals)
        if has_cause and not trials.meets(math.inf):
            cause = (
                "the buffer is too small" if question.station.buffer else "the service is too slow"
            )
            raise unreachable(trials, math.inf, f"even if no job waits, {{result}}, as {cause}")
    elif (load := overload(question)) and question.find == "capacity":
        assert isinstance(question.load, Workload)
        if len(question.load._sources() or ()) == 1:  # The lost jobs then have the mean size.
            raise UnreachableError(
                f"no capacity meets the goal: the load is {load:.4g}, so at least "
                f"{100 * (1 - 1 / load):.3g}% of the jobs are lost. Add servers or speed"
            )


def least_room(trials: Trials, scale: Scale, start: int, step: float) -> int:
    """A capacity or a buffer lowers the loss and raises the waits, so a goal may hold in a window.

    A lost job is also late. The window thus starts no lower than where the loss is small enough.
    """
    question = trials.question
    allowed = min(goal.limit for goal in question.goals if goal.is_share)
    losses = trials
    if [goal.kind for goal in question.goals] != ["loss"]:
        only_loss = dataclasses.replace(question, goals=(Goal("loss", allowed),))
        losses = Trials(only_loss, trials.jobs, trials.executor)
    index = least_index(lambda k: losses.meets(scale.value(k)), scale, start, step)
    if index is None:
        where = "however large it is, {result}. Add servers or speed"
        raise unreachable(losses, scale.value(scale.index(scale.most)), where)
    tried, loss = [index], math.inf
    while not trials.meets(value := scale.value(tried[-1])):
        loss, before = losses.measures(value)[0].value, loss
        following = scale.step(tried[-1], SCAN_SHARE)
        is_spent = loss <= NEGLIGIBLE_LOSS * allowed or following == tried[-1]
        if is_spent or (loss >= before and value > 100 * scale.value(index)):
            best = scale.value(min(tried, key=lambda k: trials.excess(scale.value(k))))
            where = f"at best, with {amount(question.find, best)}, {{result}}. Add servers or speed"
            raise unreachable(trials, best, where)
        tried.append(following)
    if len(tried) == 1:
        return index
    return bisect(lambda k: trials.meets(scale.value(k)), tried[-2], tried[-1])


def least(trials: Trials, scale: Scale, guess: float, step: float) -> int:
    """The index of a candidate that meets the goals, while the one below it does not."""
    question, start = trials.question, scale.index(guess)
    if question.find in ("capacity", "buffer"):
        index: int | None = least_room(trials, scale, start, step)
    else:
        index = least_index(lambda k: trials.meets(scale.value(k)), scale, start, step)
    if index is None:
        most = scale.value(scale.index(scale.most))
        cause = "jobs arrive together, or when no server is on shift"
        raise unreachable(trials, most, f"however large it is, {{result}}, as {cause}")
    if scale.digits and index == scale.index(scale.least):
        raise UnreachableError(f"every {question.find} meets the goal, so there is no least one")
    return index


@dataclass
class Search:
    """`index` is the answer so far, on `scale`."""

    trials: Trials
    scale: Scale
    index: int

    @staticmethod
    def start(trials: Trials, digits: int | None = None, guess: float | None = None) -> "Search":
        question = trials.question
        guess = first_guess(question) if guess is None else guess
        if digits is None:
            scale = scale_of(question, EXACT_DIGITS)
            require_reachable(trials, scale)
            trials.measures(scale.value(scale.index(guess)))
            digits = REPLAY_DIGITS if isinstance(question.load, Jobs) else EXACT_DIGITS
            digits = SIMULATION_DIGITS if trials.simulated else digits
        scale = scale_of(question, digits)
        step = 1 / math.sqrt(guess) if question.find == "servers" else 0.25
        return Search(trials, scale, least(trials, scale, guess, min(step, 0.25)))

    @property
    def value(self) -> float:
        return self.scale.value(self.index)

    @property
    def real_value(self) -> float:
        """The answer without its rounding to a whole number, by interpolating the measure."""
        if self.scale.digits or self.value <= self.scale.least:
            return self.value
        failing, meeting = (self.trials.excess(self.value - k) for k in (1, 0))
        if not 0 < meeting <= 1 < failing < math.inf:
            return self.value - 0.5
        return self.value - math.log(meeting) / math.log(meeting / failing)

    def deciding_values(self) -> tuple[float, float]:
        """The candidates that must clearly miss the goal, and clearly meet it."""
        scale = self.scale
        if resolution := RESOLUTIONS.get(self.trials.question.find):
            below, above = (scale.step(self.index, sign * resolution) for sign in (-1, 1))
            return scale.value(below), scale.value(above)
        return max(self.value - 1, scale.least), self.value

    def run_until_clear(self) -> list[Note]:
        """Search again with longer runs until the noise decides nothing, or else say so."""
        trials, question = self.trials, self.trials.question
        while not all(map(trials.is_clear, self.deciding_values())):
            if trials.jobs >= question.most_jobs:
                return [self.unclear_warning()]
            trials.jobs = min(LONGER_RUN * trials.jobs, question.most_jobs)
            self.index = least(
                trials, self.scale, self.value, RESOLUTIONS.get(question.find, 0.01) / 2
            )
        return []

    def unclear_warning(self) -> Note:
        find, (below, above) = self.trials.question.find, self.deciding_values()
        low, high = below, above
        if find in ("servers", "capacity") and not self.trials.is_clear(above):
            low, high = above if self.trials.is_clear(below) else below, above + 1
        text = (
            f"{amount(find, low)} and {amount(find, high)} cannot be told apart: after "
            f"{self.trials.jobs:,} simulated jobs, the noise may still decide which meets the "
            "goal. The larger is the safer choice"
        )
        return Note(text, "cannot_tell_apart", low=low, high=high, jobs=self.trials.jobs)

    def look_around(self) -> list[Note]:
        """In a replay, more of a resource can let in a job that then crowds out several others."""
        scale, trials, find = self.scale, self.trials, self.trials.question.find
        index, misses = self.index, 0
        while misses < NEIGHBOURS and index != (index := scale.step(index, -NEIGHBOUR_SHARE)):
            misses += 1
            if trials.meets(scale.value(index)):
                self.index, misses = index, 0
        index, failing = self.index, []
        for _ in range(NEIGHBOURS):
            index = scale.step(index, NEIGHBOUR_SHARE)
            trials.measures(scale.value(index))
        failing = [value for value, _ in trials.known if self.value < value <= scale.most]
        failing = [value for value in failing if not trials.meets(value)]
        if not failing:
            return []
        text = (
            f"the goal holds with {amount(find, self.value)}, but not with every larger value: "
            f"{amount(find, max(failing))} misses it, because other jobs are then lost"
        )
        return [Note(text, "not_monotone", failing=max(failing))]
