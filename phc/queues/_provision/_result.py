"""The result of `provision`, and its report."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from phc.core import Array, Note, cached_property, remarks_text, table_text
from phc.models import Profile
from phc.queues._provision._goal import Goal
from phc.queues._provision._parts import PART_DIGITS, Part
from phc.queues._provision._search import amount, scale_of
from phc.queues._provision._shifts import is_day, period_name
from phc.queues._provision._trials import Question, Trials
from phc.queues._system._performance import MEASURES, Performance
from phc.queues._system._station import Station

# A picture has this many values of the resource, up to this share from the answer.
CURVE_POINTS, REACH = 25, 0.4


def as_json(value: Any) -> Any:
    if isinstance(value, Profile):
        return {"edges": value.edges.tolist(), "values": value.values.astype(int).tolist()}
    return value


def number(value: float | Profile | None) -> str:
    if isinstance(value, Profile):
        return f"{value.mean():.4g}"
    return "-" if value is None else f"{value:,.10g}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Provision:
    """The least of a resource that meets a goal, as `provision` found it.

    Attributes
    ----------
    value : int, float or Profile
        The servers, speed, capacity or buffer. With `every` it is the servers of each period.
    band : tuple or None
        (low, high), a 90% band for the need of another recording of the same length. It is None
        for a model, and for a log too short to be cut into parts. With `every` it is two profiles.
    find : str
        The resource.
    parts : tuple
        The parts of a log, each with `start`, `end`, `jobs`, and its own need as `value`.
    station : Station
        The station with the answer put in.
    performance : Performance
        How that station performs. Its intervals cover only simulation noise.
    notes, warnings : tuple of str
        How the answer was found, and why it may mislead. Each has a `code`.

    Examples
    --------
    >>> calls = phc.Workload(phc.exponential(1 / 6), phc.exponential(1 / 180))
    >>> need = phc.queues.provision(calls, phc.queues.Station(), wait=20, share=0.8)
    >>> need
    <Provision: 35 servers>
    >>> round(need.performance.service_level(20), 3)
    0.837
    """

    value: Any
    band: tuple[Any, Any] | None
    find: str
    parts: tuple[Part, ...]
    station: Station
    performance: Performance
    notes: tuple[Note, ...]
    warnings: tuple[Note, ...]
    _question: Question

    @property
    def _goals(self) -> tuple[Goal, ...]:
        return self._question.goals

    @property
    def _unit(self) -> str:
        return self._question.unit

    @property
    def _is_day(self) -> bool:
        return is_day(self.value)

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """Values of the resource around the answer, and the measure of each goal at them."""
        question = self._question
        reach = min(2 / math.sqrt(self.value), REACH) if self.find == "servers" else REACH
        low, high = self.band or (self.value, self.value)
        low = min(
            low / (1 + reach / 4),
            self.value / (1 + reach),
            self.value - 2 * isinstance(self.value, int),
        )
        high = max(
            high * (1 + reach / 4),
            self.value * (1 + reach),
            self.value + 2 * isinstance(self.value, int),
        )
        scale = scale_of(question, PART_DIGITS)
        values = {scale.value(scale.index(x)) for x in np.linspace(low, high, CURVE_POINTS)}
        # The picture needs no more precision than the first runs of the search had.
        trials = Trials(question, question.first_jobs)
        rows = {x: [each.value for each in trials.measures(x)] for x in values}
        rows[self.value] = [goal.measure(self.performance).value for goal in self._goals]
        return np.array(sorted(rows)), np.array([rows[x] for x in sorted(rows)])

    def _headline(self) -> str:
        if not isinstance(self.value, Profile):
            return amount(self.find, self.value)
        counts = self.value.values
        return (
            f"{counts.min():,.0f} to {counts.max():,.0f} servers over {len(counts):,} periods, "
            f"{self.value.mean():.4g} on average"
        )

    def _goal_text(self) -> str:
        question = self._question
        return ", and ".join(goal.describe(question.unit) for goal in question.goals)

    def _achieved(self, performance: Performance) -> list[float]:
        """Each goal's measure as users state it: the share in time, the mean wait or the loss."""
        measures = ((goal, goal.measure(performance).value) for goal in self._question.goals)
        return [1 - value if goal.has_deadline else value for goal, value in measures]

    def _period_rows(self) -> list[list[Any]]:
        question, offered = self._question, self._offered_servers()
        titles = {"wait": "start in time", "response": "finish in time"}
        goals = [titles.get(goal.kind, goal.kind.replace("_", " ")) for goal in question.goals]
        rows: list[list[Any]] = [["from", "servers", *["band"] * bool(self.band), "load", *goals]]
        for k, period in enumerate(self.performance.by_period):
            if k and not self.value.values[k - 1 : k + 1].any():
                continue  # One row stands for all the periods of a night without servers.
            row = [period_name(self.value, k), number(self.value.values[k])]
            if self.band:
                row.append(" to ".join(number(each.values[k]) for each in self.band))
            row.append(f"{offered[k]:.3g}")
            for goal, value in zip(question.goals, self._achieved(period), strict=True):
                text = f"{100 * value:.4g}%" if goal.is_share else f"{value:.4g}"
                row.append("-" if math.isnan(value) else text)
            rows.append(row)
        return rows

    def _offered_servers(self) -> Array:
        """The work that arrives in each period, in servers kept busy."""
        loads = np.nan_to_num([period.load for period in self.performance.by_period], posinf=0)
        return np.asarray(loads * self.value.values)

    def report(self) -> str:
        """The answer, its band and its warnings, as `phc provision` prints them.

        Returns
        -------
        str
            The first line is the answer.

        Examples
        --------
        >>> load = phc.Workload(phc.exponential(8), phc.exponential(1))
        >>> need = phc.queues.provision(load, phc.queues.Station(), mean_wait=0.1)
        >>> print(need.report().splitlines()[0])
        11 servers
        """
        question, performance = self._question, self.performance
        by_period, headline = isinstance(self.value, Profile), self._headline()
        if self.band:
            headline += f" (90% band for another recording: {' to '.join(map(number, self.band))})"
        if self.warnings:
            headline += f"; see the warning{'s' * (len(self.warnings) > 1)} below"
        measures = ((goal, goal.measure(performance)) for goal in question.goals)
        achieved = [goal.describe(question.unit, each.value) for goal, each in measures]
        method = performance.method
        if performance.intervals:
            method += f" of {performance.simulated_jobs:,} jobs, with simulation noise"
        rows: list[list[Any]] = [
            ["goal", self._goal_text() + ", in each period" * by_period],
            ["achieved", ", and ".join(achieved) + ", over all periods" * by_period],
            ["utilization", f"{performance.utilization:.3g}"],
            ["method", method],
        ]
        if self.parts:
            needs = "  ".join(number(part.value) for part in self.parts)
            rows.append([f"need of the log's {len(self.parts)} parts", needs])
        tables = [headline, table_text(rows)]
        tables += [table_text(self._period_rows())] if by_period else []
        return "\n\n".join(filter(None, [*tables, remarks_text(self.notes, self.warnings)]))

    def as_dict(self) -> dict[str, Any]:
        """The result as plain data, which `phc provision --json` prints.

        Returns
        -------
        dict
            The attributes, the goal in words, and the measures of the performance. A profile is a
            dict of its `edges` and `values`.

        Examples
        --------
        >>> load = phc.Workload(phc.exponential(8), phc.exponential(1))
        >>> phc.queues.provision(load, phc.queues.Station(), mean_wait=0.1).as_dict()["value"]
        11
        """
        kinds = [goal.kind for goal in self._question.goals]

        def measures(performance: Performance) -> dict[str, Any]:
            achieved = dict(zip(kinds, self._achieved(performance), strict=True))
            return {"achieved": achieved, **{m: getattr(performance, m) for m in MEASURES}}

        periods = self.performance.by_period if isinstance(self.value, Profile) else ()
        return {
            "find": self.find,
            "value": as_json(self.value),
            "band": self.band and [*map(as_json, self.band)],
            "goal": self._goal_text(),
            "method": self.performance.method,
            "performance": measures(self.performance),
            "by_period": [measures(period) for period in periods],
            "parts": [{**vars(part), "value": as_json(part.value)} for part in self.parts],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        band = f", band {' to '.join(map(number, self.band))}" if self.band else ""
        return f"<Provision: {self._headline()}{band}>"
