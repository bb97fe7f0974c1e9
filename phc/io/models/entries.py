"""Sparse vectors and matrices as lists of entries, which both file formats share.

An entry is a place, a value and perhaps how often that repeats: in the next phases of a vector,
or down the diagonal of a matrix. An Erlang branch of any length then takes two entries.
"""

from typing import Any

import numpy as np

from phc.core import Array, as_array, require_order
from phc.errors import FormatError

# Up to this order an array is always written in full, for people to read.
LARGEST_ALWAYS_FULL = 30
SPARSE_SHARE = 0.25  # from here on, the places take more room than the zeros that they spare
# The fields that have an entry for each phase, or for each pair of phases.
DIMENSIONS = {"alpha": 1, "exit_rates": 1, "exit_probs": 1, "A": 2, "T": 2, "D0": 2, "D1": 2}
# Most numbers of these kinds are whole. Their other fields are no numbers.
KINDS_WITH_COUNTS, WORDS = ("workload", "profile", "segmented_chain"), ("kind", "classes", "parts")


def is_sparse(array: Array) -> bool:
    """Whether the array is better written as entries than in full."""
    return len(array) > LARGEST_ALWAYS_FULL and bool(
        np.count_nonzero(array) < SPARSE_SHARE * array.size
    )


def entries_of(array: Array, *, repeats: bool = True) -> list[list[Any]]:
    places = np.argwhere(array)
    if repeats:
        places = places[np.argsort(places[:, -1] - places[:, 0], kind="stable")]
    values = array[tuple(places.T)]
    goes_on = (np.diff(places, axis=0) == 1).all(axis=1) & (values[1:] == values[:-1]) & repeats
    firsts = np.flatnonzero(np.append(len(values) > 0, ~goes_on))
    counts = np.diff(firsts, append=len(values))
    rows = zip(places[firsts].tolist(), values[firsts].tolist(), counts.tolist(), strict=True)
    return sorted([*place, value, *[count] * (count > 1)] for place, value, count in rows)


def full_array(entries: Any, name: str, order: int, ndim: int) -> Array:
    require_order(order)
    place = "row, column" if ndim == 2 else "phase"
    if not isinstance(entries, list) or not all(
        isinstance(entry, list) and len(entry) in (ndim + 1, ndim + 2) for entry in entries
    ):
        raise FormatError(f"{name} must be a list of [{place}, value] or [{place}, value, repeats]")
    table = as_array([(*entry, 1)[: ndim + 2] for entry in entries], name, FormatError)
    fault = FormatError(f"{name} must name each place once, by whole numbers below {order}")
    if table.size != len(entries) * (ndim + 2):
        raise fault
    table = table.reshape(-1, ndim + 2)
    firsts, values, counts = table[:, :ndim], table[:, ndim], table[:, -1]
    if not (
        np.isin(firsts, np.arange(order)).all() and np.isin(counts, np.arange(order) + 1).all()
    ):
        raise fault
    if (firsts + counts[:, None] > order).any() or counts.sum() > order**ndim:
        raise fault
    lengths = counts.astype(np.intp)
    steps = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    places = tuple(np.repeat(firsts.astype(np.intp), lengths, axis=0).T + steps)
    array, named = np.zeros((order,) * ndim), np.zeros((order,) * ndim, bool)
    array[places], named[places] = np.repeat(values, lengths), True
    if np.count_nonzero(named) < len(steps):
        raise fault
    return array


def with_integers(value: Any) -> Any:
    """Numbers as nested lists, in which whole ones are integers and so have a shorter text."""
    if isinstance(value, np.ndarray | list):
        return [with_integers(item) for item in np.asarray(value).tolist()]
    return int(value) if value == int(value) and abs(value) < 1e15 else value


def compact(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of one model with its large sparse arrays as entries, after their order."""
    result: dict[str, Any] = {"kind": fields["kind"]}
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and name in DIMENSIONS and is_sparse(value):
            result["order"], result[f"{name}_entries"] = len(value), entries_of(value)
        elif name == "copies" or (name not in WORDS and fields["kind"] in KINDS_WITH_COUNTS):
            result[name] = with_integers(value)
        else:
            result[name] = value.tolist() if isinstance(value, np.ndarray) else value
    return {key: result[key] for key in ("kind", "order", *result) if key in result}
