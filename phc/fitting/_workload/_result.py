"""The result of fitting a workload."""

from dataclasses import dataclass
from typing import Any

from phc.core import Note, cell, one_line
from phc.fitting._base import Fit
from phc.fitting._report import Row, comparison_row
from phc.fitting._workload._comparison import goal_text
from phc.models import Workload

MAX_SHOWN_CLASSES = 8


@dataclass(frozen=True, repr=False, eq=False)
class WorkloadFit(Fit):
    """A fitted workload, and what is needed to judge it.

    The workload's own methods can be called on the result: `r.sample(5)` is `r.workload.sample(5)`.
    `report()` gives the text that `phc fit --time` prints.

    Attributes
    ----------
    workload : Workload
        The model, in the log's units.
    method : str
        It is "segments", or "folded" for a fit with a period.
    structure : str
        One line that describes the model.
    n_points, n_segments : int
        The number of jobs in the log, and of segments in the model.
    period : float or None
        The period into which the log was folded.
    comparison : dict
        The curves "speed", "mean" and "gap", and "size" and "class" if the log has those. Each is a
        dict of three lists: "log", "model" and "at". For "speed", "at" holds the eight goals, whose
        waits count mean gaps, and the values are the total speeds that meet them, or None if none
        does. For the others it holds the names of the means, the probabilities of the quantiles, or
        the classes whose shares are given.
    notes : tuple of Note
        What was found in the log or done with it: independence, a cycle, rounded times.
    warnings : tuple of Note
        Where the model's needs differ from the log's by over 15%, or the log is too short.
    unit, size_unit : str or None
        The units of the times and the sizes, if the log states them.
    source : dict
        As in `FitResult`.

    Examples
    --------
    >>> jobs = phc.Workload(phc.exponential(10), phc.erlang(2, 1)).sample(20_000, rng=1)
    >>> r = phc.fit_workload(jobs)
    >>> r.n_segments, r.warnings, sorted(r.comparison)
    (1, (), ['gap', 'mean', 'size', 'speed'])
    """

    _MODEL_FIELD = "workload"

    workload: Workload
    method: str
    structure: str
    n_points: int
    n_segments: int
    period: float | None
    comparison: dict[str, dict[str, list[Any]]]
    notes: tuple[Note, ...]
    warnings: tuple[Note, ...]
    size_unit: str | None

    def _points(self, name: str) -> list[tuple[Any, Any, Any]]:
        curve = self.comparison.get(name, {"at": [], "log": [], "model": []})
        return list(zip(curve["at"], curve["log"], curve["model"], strict=True))

    def _extent(self) -> list[str]:
        return [f"{self.n_points:,} jobs"]

    def _speed_rows(self) -> list[Row]:
        mean_gap = 1 / self.comparison["mean"]["log"][0]
        rows: list[Row] = [("speed needed for", "log", "model", "difference")]
        for goal, *speeds in self._points("speed"):
            label = goal_text(goal, mean_gap)
            if None in speeds:
                rows.append((label, *(speed or "none suffices" for speed in speeds)))
            else:
                rows.append(comparison_row(label, *speeds))
        return rows

    def _tables(self) -> list[list[Row]]:
        rows: list[Row] = [("", "log", "model", "difference")]
        rows += [comparison_row(f"mean {name}", *values) for name, *values in self._points("mean")]
        for name in "gap", "size":
            for q, *values in self._points(name):
                rows.append(comparison_row(f"{cell(100 * q)}% quantile of a {name}", *values))
        classes = sorted(self._points("class"), key=lambda point: -point[1])
        for name, *values in classes[:MAX_SHOWN_CLASSES]:
            rows.append(comparison_row(f"share of class {one_line(name)!r}", *values))
        work = (self.size_unit or "size") if "size" in self.comparison else "jobs"
        about = (
            f"A speed is in {one_line(work)} per {one_line(self.unit or 'unit of time')}, for all "
            "servers together. The log is replayed, and the model simulated."
        )
        return [[("structure", self.structure)], rows, self._speed_rows(), [(about,)]]
