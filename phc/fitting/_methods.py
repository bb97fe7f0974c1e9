"""The table of fitting methods, which `fit`, `fit_density` and the command read.

A new method is a function from a `Task` to a `Fitted`, and a row of `TABLE`. An option of its own
is also a keyword of `fit`.
"""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from phc.errors import InputError
from phc.fitting._auto import fit_auto
from phc.fitting._empht._distance import fit_distance
from phc.fitting._empht._em import fit_cf1, fit_coxian, fit_general
from phc.fitting._empht._monocyclic import fit_monocyclic
from phc.fitting._erlang._hyper_erlang import fit_hyper_erlang
from phc.fitting._erlang._split import fit_clusters, fit_segments
from phc.fitting._matching._moments import fit_sample_moments
from phc.fitting._search import Fitted
from phc.fitting._task import Task


class Option(NamedTuple):
    """A keyword of `fit`. A "flag" is False by default, and a "switch" True."""

    name: str
    kind: Literal["count", "whole", "counts", "number", "numbers", "name", "flag", "switch"]
    help: str


class Method(NamedTuple):
    run: Callable[[Task], Fitted]
    options: tuple[Option, ...] = ()
    fits_intervals: bool = True
    fits_densities: bool = True


DISTANCE = Option("distance", "name", "entropy (default) or area")
REFINE = Option("refine", "switch", "end with EM on the whole data (default: yes)")

TABLE = {
    "auto": Method(fit_auto, fits_densities=False),
    "moments": Method(
        fit_sample_moments,
        (
            Option("moments", "count", "how many to match; default: 3"),
            Option("nearest", "flag", "accept the nearest model if they cannot be matched"),
        ),
        fits_intervals=False,
        fits_densities=False,
    ),
    "hyper_erlang": Method(
        fit_hyper_erlang, (Option("shapes", "counts", "the branch lengths, such as 1,2,7"),)
    ),
    "cf1": Method(fit_cf1),
    "coxian": Method(fit_coxian),
    "general": Method(fit_general),
    "distance": Method(
        fit_distance,
        (DISTANCE, Option("tail", "whole", "further phases for a heavy tail")),
        fits_intervals=False,
    ),
    "monocyclic": Method(
        fit_monocyclic,
        (DISTANCE, Option("blocks", "counts", "the block lengths, such as 1,3")),
        fits_intervals=False,
    ),
    "segment": Method(
        fit_segments,
        (
            Option("max_cv", "number", "a segment's largest coefficient of variation"),
            Option("segment_model", "name", "hyper_erlang (default) or exponential"),
            REFINE,
        ),
        fits_densities=False,
    ),
    "cluster": Method(
        fit_clusters,
        (
            Option("peaks", "numbers", "where the peaks are, such as 54,80"),
            Option("clusters", "count", "how many there are"),
            REFINE,
        ),
        fits_densities=False,
    ),
}
METHODS = tuple(TABLE)
OPTIONS = {option.name: option for method in TABLE.values() for option in method.options}


def owners_of(option: str) -> list[str]:
    return [name for name, method in TABLE.items() if OPTIONS[option] in method.options]


def own_options(method: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the keywords that are some method's options and are given; they must be its own."""
    given = {name: keywords[name] for name in OPTIONS if keywords.get(name) is not None}
    for name in given:
        if method not in owners_of(name):
            owners = " or ".join(map(repr, owners_of(name)))
            raise InputError(f"{name} is an option of method {owners}, but method is {method!r}")
    return given
