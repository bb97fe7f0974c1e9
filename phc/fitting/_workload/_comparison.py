"""Sets a fitted workload beside its log, and words what a user should know of the difference."""

from typing import Any

import numpy as np

from phc.core import Array, Note
from phc.errors import InputError
from phc.fitting._advice import advised
from phc.fitting._workload._calibration import run_of
from phc.fitting._workload._cells import rounded
from phc.fitting._workload._log import Log, completed
from phc.fitting._workload._needs import GOALS, LOST_SHARE, MAX_SPEED, needed_speeds
from phc.fitting._workload._patterns import find_cycle
from phc.models import Jobs, Workload

PROBABILITIES = 0.1, 0.5, 0.9, 0.99, 0.999
MAX_NEED_RATIO = 1.15  # A model that needs so many times more or less than its log gets a warning.
MIN_COVERED_SHARE = 0.95  # A log that covers less of its period gets a warning.


def curve(at: Any, of_log: Any, of_model: Any) -> dict[str, list[Any]]:
    """The figures are rounded, so that a quantile does not give away a value of the log."""
    log, model = (rounded(np.asarray(x, np.float64), 4).tolist() for x in (of_log, of_model))
    return {"at": list(at), "log": log, "model": model}


def quantiles(of_log: Array, of_model: Array, unit: float) -> dict[str, list[Any]]:
    return curve(PROBABILITIES, *(unit * np.quantile(x, PROBABILITIES) for x in (of_log, of_model)))


def compare(workload: Workload, log: Log, needs: Array, seed: int) -> dict[str, Any]:
    """The run has a seed of its own, since the search chose its model on the other."""
    gaps, sizes = run_of(workload, log, seed)
    load = log.mean_size / log.mean_gap
    speeds = needs, needed_speeds(gaps, sizes, needs)
    comparison = {
        "speed": curve([goal._asdict() for goal in GOALS], *(load * x for x in speeds)),
        "mean": curve(["rate"], [1 / log.mean_gap], [workload.rate]),
        "gap": quantiles(log.unit_gaps[1:], gaps, log.mean_gap),
    }
    for side, values in zip(("log", "model"), speeds, strict=True):
        for k in np.flatnonzero(values > MAX_SPEED / 2):
            comparison["speed"][side][k] = None
    if log.sizes is not None:
        comparison["size"] = quantiles(log.unit_sizes, sizes, log.mean_size)
        means = [1 / log.mean_gap, log.mean_size], [workload.rate, workload.mean_size]
        comparison["mean"] = curve(["rate", "size"], *means)
    if len(log.names) > 1:
        shares = dict(zip(workload.classes, workload._class_rates / workload.rate, strict=True))
        counts = np.bincount(log.labels) / len(log.labels)
        comparison["class"] = curve(log.names, counts, [shares.get(name, 0) for name in log.names])
    return comparison


def compare_workload(workload: Workload, jobs: Jobs) -> dict[str, Any]:
    """The comparison of a workload with any log, such as one that was held out."""
    log = completed(jobs, np.random.default_rng(0))
    if workload._has_sizes != (log.sizes is not None):
        raise InputError(
            f"the {'workload' if workload._has_sizes else 'log'} has sizes and the other has none, "
            "so they cannot be compared"
        )
    return compare(workload, log, needed_speeds(log.unit_gaps, log.unit_sizes), 0)


def goal_text(goal: dict[str, Any], mean_gap: float) -> str:
    if goal["wait"] is None:
        return f"0.1% lost at capacity {goal['capacity']}"
    servers = "1 server" if goal["servers"] == 1 else f"{goal['servers']} servers"
    limit = float(f"{goal['wait'] * mean_gap:.3g}")
    return f"99% wait under {limit:g} at {servers}"


def need_warnings(speeds: dict[str, list[Any]], log: Log, *, folded: bool) -> list[Note]:
    """A speed of None meets the goal nowhere, and counts as infinite."""
    of_log, of_model = (np.array([x or 1e300 for x in speeds[side]]) for side in ("log", "model"))
    misses = np.abs(np.log(of_model) - np.log(of_log))
    worst, count = int(np.argmax(misses)), int(np.sum(misses > np.log(MAX_NEED_RATIO)))
    if not count:
        return []
    ratio = float(of_model[worst] / of_log[worst])
    if None in (speeds["log"][worst], speeds["model"][worst]):
        miss = f"only the {'log' if ratio > 1 else 'model'} meets it at any speed"
    else:
        miss = f"the model needs {ratio:.2f} times the log's speed"
    text = (
        f"The model misses the log's need by more than {MAX_NEED_RATIO - 1:.0%} for {count} of "
        f"{len(GOALS)} goals. The worst is {goal_text(speeds['at'][worst], log.mean_gap)}, where "
        f"{miss}, so it would ask for too {'much' if ratio > 1 else 'little'} capacity."
    )
    if folded:
        text += " Folding averages the periods, so the model lacks the busiest ones."
    return [advised(Note(text, "need_missed", ratio=ratio, goals=count), "replay")]


def length_warnings(log: Log, period: float | None) -> list[Note]:
    found, duration = [], float(log.times[-1] - log.times[0])
    if len(log.times) * LOST_SHARE < 1:
        text = (
            f"The log has only {len(log.times):,} jobs, too few to show what happens to one job in "
            "a thousand. Its needs, and the model's, rest on its single worst burst."
        )
        found.append(Note(text, "short_log", count=len(log.times)))
    if period is not None and duration < MIN_COVERED_SHARE * period:
        text = (
            f"The log covers only {duration / period:.0%} of the period {period:g}, so the model "
            "has no jobs in the rest. Check that the period has the unit of the times."
        )
        found.append(Note(text, "period_not_covered", share=duration / period))
    return found


def cycle_notes(log: Log) -> list[Note]:
    if (cycle := find_cycle(log.times)) is None:
        return []
    period, name = cycle
    length = f"{period:.15g}, which may be {name}" if name else f"about {period:.3g}"
    text = f"The rate has a cycle of {length}."
    return [advised(Note(text, "cycle", period=period), "fold", value=float(f"{period:.4g}"))]


def repetition_note(cycle: float, *, folded: bool) -> Note:
    if folded:
        text = (
            f"The model repeats the log's average period of {cycle:.15g}, from its time 0. "
            "All its periods are alike, however the log's differ."
        )
    else:
        text = (
            f"The model repeats the log's pattern of rates every {cycle:.4g}, so however long it "
            "runs, it has no burst much larger than the log's."
        )
    return Note(text, "repeats", period=cycle)
