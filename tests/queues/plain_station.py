"""A slow and plain simulator, which shares no code and no data structure with phc's."""

import math
from dataclasses import dataclass
from fractions import Fraction

import phc


@dataclass(eq=False)
class Job:
    number: int
    arrival: float
    size: float
    name: str
    left: float = 0
    start: float | None = None
    end: float | None = None
    outcome: str = "blocked"


def shift_at(station, t):
    """The number of servers, and the time until which it holds."""
    if not isinstance(station.servers, phc.Profile):
        return station.servers, math.inf
    _, *ends = map(int, station.servers.edges)
    base = t // ends[-1] * ends[-1]
    shifts = zip(station.servers.values, ends, strict=True)
    return next((int(servers), base + end) for servers, end in shifts if base + end > t)


def deadline(station, job):
    patience = station.patience
    patience = patience.get(job.name) if isinstance(patience, dict) else patience
    return math.inf if patience is None or job.start is not None else job.arrival + patience


def run_station(station, jobs):
    """Set each job's start, end and outcome. The jobs are in the order of their arrival."""
    ranks = list(station.priorities or ())
    place = {job: (ranks.index(job.name) if ranks else 0, k) for k, job in enumerate(jobs)}
    coming, waiting, serving = list(jobs), [], []
    now, sharing = jobs[0].arrival, station.discipline == "sharing"
    while coming or waiting or serving:
        servers, shift_end = shift_at(station, now)
        best = min(waiting, key=place.get, default=None)
        worst = max(serving, key=place.get, default=None)
        if done := [job for job in serving if job.left < 1e-11]:
            for job in done:
                serving.remove(job)
                job.end, job.outcome = now, "served"
                job.start = job.arrival if job.start is None else job.start
        elif best and (sharing or len(serving) < servers):
            waiting.remove(best)
            serving.append(best)
            best.start = now if best.start is None else best.start
        elif (
            best
            and servers
            and station.discipline == "preemptive"
            and place[best][0] < place[worst][0]
        ):
            waiting.remove(best)
            serving[serving.index(worst)] = best
            waiting.append(worst)
            best.start = now if best.start is None else best.start
        elif gone := [job for job in waiting if deadline(station, job) <= now]:
            waiting.remove(gone[0])
            gone[0].end, gone[0].outcome = now, "abandoned"
        elif coming and coming[0].arrival == now:
            job, present = coming.pop(0), waiting + serving
            job.left = job.size / type(job.size)(station.speed)
            held = sum(each.size for each in present) + job.size
            if len(present) < (station.capacity or math.inf) and held <= (station.buffer or held):
                waiting.append(job)
        else:
            rate = Fraction(min(servers, len(serving)), len(serving)) if sharing and serving else 1
            events = [shift_end, *(deadline(station, job) for job in waiting)]
            events += [now + job.left / rate for job in serving if rate]
            then = min(events + [job.arrival for job in coming[:1]])
            for job in serving:
                job.left -= rate * (then - now)
            now = then


def plain_times(log, stations, number=float):
    """Each job's waiting and response time from end to end. It is NaN if the job has none."""
    names = [""] * len(log) if log.classes is None else log.classes
    rows = zip(map(number, log.times), map(number, log.sizes), names, strict=True)
    jobs = [Job(k, *row) for k, row in enumerate(rows)]
    waiting, response = [0] * len(log), [0] * len(log)
    for station in stations:
        if jobs:
            run_station(station, jobs)
        for job in jobs:
            if job.outcome == "blocked":
                waiting[job.number] = response[job.number] = math.nan
            elif job.outcome == "abandoned":
                waiting[job.number] += job.end - job.arrival
                response[job.number] = math.nan
            else:
                waiting[job.number] += (
                    job.end - job.arrival - job.size / type(job.size)(station.speed)
                )
                response[job.number] += job.end - job.arrival
        served = [Job(j.number, j.end, j.size, j.name) for j in jobs if j.outcome == "served"]
        jobs = sorted(served, key=lambda job: (job.arrival, job.number))
    return [float(t) for t in waiting], [float(t) for t in response]
