"""`provision`: how much of a resource a load needs."""

import dataclasses
import numbers
from concurrent.futures import Executor
from typing import Any

from phc.core import Array, Note, progress_bar, require_choice, type_phrase
from phc.errors import InputError
from phc.models import Jobs, Profile, Workload
from phc.queues._evaluate import as_load, evaluate, require_executor
from phc.queues._provision import _warnings
from phc.queues._provision._goal import goals_from
from phc.queues._provision._parts import parts_and_band, parts_and_band_of_staffing
from phc.queues._provision._result import Provision
from phc.queues._provision._search import Search, is_monotone
from phc.queues._provision._shifts import jobs_for_staffing, period_edges, staff, staffing_notes
from phc.queues._provision._trials import Question, Trials
from phc.queues._system._performance import Performance
from phc.queues._system._station import Station, is_infinite
from phc.sampling import Seed, stream_key

RESOURCES = "servers", "speed", "capacity", "buffer"


def require_sense(question: Question) -> None:
    """Refuse a question that has no least answer."""
    find, station, goals = question.find, question.station, question.goals
    if find in ("capacity", "buffer") and not any(goal.is_share for goal in goals):
        raise InputError(
            f"the smallest {find} gives the least mean wait, by losing the most jobs; add a goal "
            "for the loss, such as loss=0.001 or --loss 0.001"
        )
    can_lose = find in ("capacity", "buffer") or station._blocks or station.patience is not None
    if not can_lose and all(goal.kind == "loss" for goal in goals):
        raise InputError(
            "this station loses no job, so it always meets a goal for the loss; give it a "
            "capacity, a buffer or a patience. A patience of 0 loses each job that would wait"
        )
    only_waits = not can_lose and all(goal.kind != "response" for goal in goals)
    if find == "speed" and is_infinite(station.servers) and only_waits:
        raise InputError("with unlimited servers no job waits, whatever their speed")
    if isinstance(question.load, Workload) and any(goal.limit == 0 for goal in goals):
        raise InputError(
            "a model has no worst case that a run could find, so the goal must allow for some "
            "jobs: share must be below 1, and loss and mean_wait above 0"
        )


def performance_of(trials: Trials, station: Station) -> Performance:
    """`evaluate` on the random numbers of the search."""
    question = trials.question
    is_solved = trials.solve(station) is not None
    jobs = trials.jobs if not is_solved and trials.experiment.is_random([station]) else None
    method = "auto" if is_solved else "simulation"
    options = {"jobs": jobs, "rng": question.seed, "executor": trials.executor}
    return evaluate(question.load, station, method, **options)


def result(
    trials: Trials, value: Any, notes: list[Note], warnings: list[Note], **more: Any
) -> Provision:
    question = trials.question
    station = question.station_with(value)
    performance = performance_of(trials, station)
    # The search has judged these two by the goals' own measures.
    judged = "unreliable", "coarse_timestamps"
    warnings += [each for each in performance.warnings if each.code not in judged]
    if isinstance(question.load, Workload):
        text = (
            "the answer is for the model, and allows for no difference between it and real traffic"
        )
        notes.append(Note(text, "no_band"))
    elif more["band"] is None:
        text = (
            "the log is too short to be cut into parts, so there is no band for another recording"
        )
        (notes if isinstance(value, Profile) else warnings).append(Note(text, "no_band"))
    return Provision(
        value=value,
        find=question.find,
        station=station,
        performance=performance,
        notes=tuple(notes),
        warnings=tuple(warnings),
        _question=question,
        **more,
    )


def spares_a_server(search: Search) -> bool:
    """Whether one server fewer misses a log's goal by less than one job."""
    trials, fewer = search.trials, search.value - 1
    question = trials.question
    if question.find != "servers" or not fewer or trials.simulated:
        return False
    pairs = zip(question.goals, trials.measures(fewer), strict=True)
    missed = {goal: each.value for goal, each in pairs if not goal.allows(each.value)}
    if any((value - goal.limit) * len(question.log) >= 1 for goal, value in missed.items()):
        return False
    replay = trials.run(question.station_with(fewer))
    return all(goal.allows_percentile(replay) for goal in missed)


def one_value(trials: Trials) -> Provision:
    question = trials.question
    search = Search.start(trials)
    warnings = search.run_until_clear()
    if isinstance(question.load, Workload):
        return result(trials, search.value, [], warnings, band=None, parts=())
    if not trials.simulated and not is_monotone(question):
        warnings += search.look_around()
    parts, needs, band = parts_and_band(search, trials.executor)
    warnings += _warnings.too_short(question)
    warnings += _warnings.trend(needs, question.find)
    warnings += _warnings.burst(search)
    warnings += _warnings.coarse_for_goals(question)
    value, notes = search.value, []
    if spares_a_server(search):
        value, band = value - 1, band and (min(band[0], value - 1), band[1])
        text = (
            "the log's percentile meets the goal if it is interpolated between two jobs, as is "
            f"usual. By a strict count one job too many is late, which {value + 1:,} servers avoid"
        )
        notes.append(Note(text, "interpolated_percentile", strict_value=value + 1))
    return result(trials, value, notes, warnings, band=band, parts=parts)


def each_period(trials: Trials, edges: Array) -> Provision:
    question = trials.question
    trials.jobs = jobs_for_staffing(trials, len(edges) - 1)
    plan = staff(trials, edges)
    notes = staffing_notes(trials, plan)
    if isinstance(question.load, Workload):
        return result(trials, plan, notes, [], band=None, parts=())
    parts, band = parts_and_band_of_staffing(trials, plan, trials.executor)
    warnings = [*_warnings.bursts_in_periods(plan, parts), *_warnings.too_short(question, plan)]
    warnings += _warnings.coarse_for_goals(question)
    return result(trials, plan, notes, warnings, band=band, parts=parts)


def provision(
    load: Jobs | Workload,
    station: Station,
    find: str = "servers",
    *,
    wait: float | None = None,
    response: float | None = None,
    share: float = 0.99,
    mean_wait: float | None = None,
    loss: float | None = None,
    every: float | None = None,
    period: float | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
) -> Provision:
    """Find the least servers, speed, capacity or buffer that meets every goal given.

    A log is replayed, which is exact for what was measured, and a band says what another recording
    may need. A model is solved exactly where that is possible. Otherwise all candidates are
    simulated on the same random numbers, until the noise no longer decides the answer.

    Parameters
    ----------
    load : Jobs or Workload
        A log or a model. To allow for growth, scale a workload with `Workload.scaled`.
    station : Station
        All but the resource to be found, whose value here is ignored.
    find : {"servers", "speed", "capacity", "buffer"}, default "servers"
        The resource. A speed is that of one server. It is rounded up to 6 significant digits if it
        is solved, to 5 if it is replayed, and to 3 if it is simulated.
    wait, response : float, optional
        `share` of all arrivals must start, or finish, within this time. A lost job counts as late.
        Under "sharing", `wait` bounds the response time less the service time.
    share : float, default 0.99
        The share for `wait` and `response`.
    mean_wait : float, optional
        The most that the jobs that are let in may wait on average.
    loss : float, optional
        The largest share of all arrivals that may be blocked or give up.
    every : float, optional
        Find the servers for each period of this length. The jobs that arrive in each period must
        meet the goals, with the backlog that the period before leaves them.
    period : float, optional
        The time after which those shifts repeat. By default it is the period of a workload's
        profile. For a log it is a day if the times pass one, and else the whole log. Times that
        have no unit are taken for seconds.
    rng : int or Generator, optional
        The seed for whatever is simulated.
    executor : concurrent.futures.Executor, optional
        Runs the replications and the parts of a log. It does not change the result.

    Returns
    -------
    Provision
        The answer as `value`, with its `band`, `performance` and `warnings`.

    Raises
    ------
    InputError
        If nothing meets the goal, such as a response that is shorter than the service.

    See Also
    --------
    evaluate, phc.plot.provision

    Examples
    --------
    >>> log = phc.Workload(phc.exponential(20), phc.erlang(2, 2)).sample(50_000, rng=1)
    >>> need = phc.queues.provision(log, phc.queues.Station(), wait=0.5)
    >>> need.band[0] <= need.value <= need.band[1], need.performance.service_level(0.5) >= 0.99
    (True, True)
    >>> link = phc.Workload(phc.exponential(100), phc.exponential(1 / 1000))
    >>> phc.queues.provision(link, phc.queues.Station(), "speed", response=0.01).value
    560518.0
    """
    if not isinstance(station, Station):
        raise InputError(f"station is {type_phrase(station)}; it must be one phc.queues.Station")
    load, find = as_load(load, [station]), require_choice(find, "find", RESOURCES)
    goals = goals_from(wait, response, share, mean_wait, loss, station.discipline)
    require_executor(executor)
    # A generator is drawn from once, so that every candidate and every worker has the same seed.
    key = stream_key(rng)
    seed = rng if isinstance(rng, numbers.Integral) else key[0] << 64 | key[1]
    if find == "servers":
        station = dataclasses.replace(station, servers=1)
    question = Question(load, station, find, goals, seed)
    require_sense(question)
    if every is None and period is not None:
        raise InputError("period is the cycle of the shifts that every asks for; give every too")
    if every is not None and find != "servers":
        raise InputError(f'every finds the servers of each period, so find cannot be "{find}"')
    edges = None if every is None else period_edges(load, every, period)
    with progress_bar("searching", unit=" candidates") as advance:
        trials = Trials(question, question.first_jobs, executor, advance=advance)
        return one_value(trials) if edges is None else each_period(trials, edges)
