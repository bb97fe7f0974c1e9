"""The methods by name: which options each takes, and how it meets rounded data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from phc.core import as_count, as_positive, as_vector, require_choice, require_each, require_order
from phc.data import Points, Rounding, Sample, steadied
from phc.errors import InputError
from phc.fitting import _auto
from phc.fitting._empht import _distance, _phases
from phc.fitting._erlang import _hyper_erlang, _split
from phc.fitting._erlang._hyper_erlang import DEFAULT_MAX_ORDER
from phc.fitting._matching import _moments
from phc.fitting._search import Fitted, Search

# The options that belong to some methods only.
OWN_OPTIONS = {
    "auto": (),
    "moments": ("moments", "nearest"),
    "hyper_erlang": ("shapes",),
    "cf1": (),
    "coxian": (),
    "general": (),
    "distance": ("distance", "tail"),
    "monocyclic": ("distance", "blocks"),
    "segment": ("max_cv", "segment_model", "refine"),
    "cluster": ("peaks", "clusters", "refine"),
}
METHODS = tuple(OWN_OPTIONS)
DEFAULT_MAX_CV = 0.5


@dataclass(frozen=True)
class Task:
    """`points` are the values over `unit`. They stand for a density if there is no `sample`."""

    points: Points
    unit: float
    method: str
    order: int | None
    options: dict[str, Any]
    search: Search
    sample: Sample | None = None
    rounding: Rounding | None = None

    def guarded(self, run: Callable[[Points], Fitted]) -> Fitted:
        """Fits the values as they are, and again over their cells if the model follows the grid."""
        fitted = run(self.points)
        if self.rounding is None or not self.rounding.is_followed_by(fitted.dist):
            return fitted
        return self.noting_cells(run(self.rounding.spread()))

    def over_cells(self, run: Callable[[Points], Fitted]) -> Fitted:
        return self.noting_cells(run(self.rounding.spread() if self.rounding else self.points))

    def noting_cells(self, fitted: Fitted) -> Fitted:
        if self.rounding is None:
            return fitted
        width = self.rounding.typical_width * self.unit
        note = (
            f"The values look rounded, to about {width:.3g}, so each was taken as an interval "
            "and ties grow no spikes."
        )
        return fitted._replace(notes=(*fitted.notes, note))

    def refine(self) -> bool:
        refine = bool(self.options.get("refine", True))
        if not refine:
            self.require_uncensored("refine=False")
        return refine

    def require_uncensored(self, what: str) -> None:
        if self.points.parts[1].size:
            raise InputError(
                f"{what} cannot take censored values, since it does not use the likelihood; "
                "use a method such as 'auto', 'hyper_erlang' or 'coxian'"
            )


def lengths(value: Any, name: str, order: int | None) -> list[int]:
    """The phases of each branch or block."""
    entries = as_vector(value, name, InputError)
    counts = [as_count(entry, f"{name}[{i}]") for i, entry in enumerate(entries)]
    require_order(sum(counts))
    if order not in (None, sum(counts)):
        raise InputError(f"{name} sums to {sum(counts)}, but order is {order}; leave order out")
    return counts


def run_auto(task: Task) -> Fitted:
    return task.noting_cells(_auto.by_bic(task.points, task.order, task.search, task.rounding))


def run_moments(task: Task) -> Fitted:
    assert task.sample is not None
    task.require_uncensored("method 'moments'")
    count = _moments.require_count(as_count(task.options.get("moments", 3), "moments"))
    moments, nearest = task.sample.relative_moments(count), bool(task.options.get("nearest"))
    return _moments.matched(moments, task.unit, task.order, nearest)


def run_hyper_erlang(task: Task) -> Fitted:
    order, search = task.order, task.search
    if "shapes" in task.options:
        shapes = np.array(lengths(task.options["shapes"], "shapes", order))
        _split.require_room(len(shapes), "shapes", int(shapes.sum()), "give fewer")
        return task.guarded(lambda points: _hyper_erlang.with_given_shapes(points, shapes, search))
    if order is not None:
        return task.guarded(lambda points: _hyper_erlang.of_order(points, order, search))
    climb, _ = _hyper_erlang.by_bic(task.points, DEFAULT_MAX_ORDER, search, task.rounding)
    return task.noting_cells(_hyper_erlang.open_fit(climb))


def run_chain(task: Task) -> Fitted:
    form = _phases.as_cf1 if task.method == "cf1" else _phases.as_coxian
    return task.guarded(lambda points: _phases.chain_fit(points, task.order, task.search, form))


def run_general(task: Task) -> Fitted:
    return task.guarded(lambda points: _phases.general_fit(points, task.order, task.search))


def target_of(task: Task, points: Points) -> _distance.Target:
    name = require_choice(task.options.get("distance", "entropy"), "distance", _distance.DISTANCES)
    return _distance.Target(points, name, exact=task.sample is None)


def run_by_distance(task: Task, run: Callable[[_distance.Target], Fitted]) -> Fitted:
    """The area is measured over cells, whose edges must not sit on the rounded values."""
    fit = task.over_cells if target_of(task, task.points).distance == "area" else task.guarded
    return fit(lambda points: run(target_of(task, points)))


def run_distance(task: Task) -> Fitted:
    tail = as_count(task.options.get("tail", 0), "tail", least=0)
    return run_by_distance(task, lambda t: _distance.by_distance(t, task.order, tail, task.search))


def run_monocyclic(task: Task) -> Fitted:
    given = task.options.get("blocks")
    blocks = None if given is None else lengths(given, "blocks", task.order)
    return run_by_distance(task, lambda t: _distance.monocyclic(t, task.order, blocks, task.search))


def run_segment(task: Task) -> Fitted:
    max_cv = as_positive(task.options.get("max_cv", DEFAULT_MAX_CV), "max_cv")
    model = task.options.get("segment_model", "hyper_erlang")
    require_choice(model, "segment_model", ("hyper_erlang", "exponential"))
    settings = task.order, min(max_cv, 1e100), model == "hyper_erlang", task.refine(), task.search
    run = task.over_cells if model == "hyper_erlang" else task.guarded
    return run(lambda points: _split.by_segments(points, *settings))


def run_cluster(task: Task) -> Fitted:
    order, refine, search = task.order or DEFAULT_MAX_ORDER, task.refine(), task.search
    if "peaks" not in task.options:
        given = task.options.get("clusters")
        count = None if given is None else as_count(given, "clusters")
        return task.over_cells(lambda p: _split.by_clusters(p, order, count, refine, search))
    if "clusters" in task.options:
        raise InputError("both peaks and clusters are given; the peaks already count the clusters")
    named = as_vector(task.options["peaks"], "peaks", InputError)
    valid = (named > task.unit * 1e-100) & (named < task.unit * 1e100)
    rule = "a peak must be a positive number, in the data's unit"
    require_each(named, valid, "peaks", rule, InputError)
    peaks = np.unique(steadied(named / task.unit))
    return task.over_cells(lambda points: _split.at_peaks(points, order, peaks, refine, search))


RUNNERS = {
    "auto": run_auto,
    "moments": run_moments,
    "hyper_erlang": run_hyper_erlang,
    "cf1": run_chain,
    "coxian": run_chain,
    "general": run_general,
    "distance": run_distance,
    "monocyclic": run_monocyclic,
    "segment": run_segment,
    "cluster": run_cluster,
}


def own_options(method: str, options: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in OWN_OPTIONS[method]:
            owners = " or ".join(repr(m) for m, names in OWN_OPTIONS.items() if name in names)
            raise InputError(f"{name} is an option of method {owners}, but method is {method!r}")
    return given
