"""Finds the column that the caller means."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from phc.errors import InputError
from phc.io.encoding import legible, readings
from phc.io.samples.request import Column, Request, counted, option, shown


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def letters(name: str) -> str:
    return re.sub(r"[\W_]", "", folded(name))


def stem(name: str) -> str:
    """Without a unit in brackets."""
    return letters(re.sub(r"[(\[].{0,80}[)\]]\s*$", "", name))


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """The columns of this name, by the strictest comparison that finds any."""
    spellings = [readings(name) for name in names]
    wanted = wanted.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    for ours, theirs in (
        (str.strip, str.strip),
        (folded, folded),
        (letters, letters),
        (stem, letters),
    ):
        key = theirs(wanted)
        found = [i for i, each in enumerate(spellings) if key and key in map(ours, each)]
        if found:
            return found
    return []


def title(names: Sequence[str], index: int) -> str:
    return shown(names[index]) if index < len(names) and names[index].strip() else str(index + 1)


def listed(names: Sequence[str], indices: Sequence[int]) -> str:
    more = f" and {len(indices) - 12:,} more" if len(indices) > 12 else ""
    return ", ".join(title(names, i) for i in indices[:12]) + more


def index_of(column: Column, names: Sequence[str], width: int) -> int:
    found = matches(names, column) if isinstance(column, str) else []
    if len(found) > 1:
        numbers = " and ".join(str(i + 1) for i in found[:12])
        raise InputError(f"columns {numbers} are each named {column!r}; choose one by its number")
    if found:
        return found[0]
    if isinstance(column, int) or re.fullmatch(r"-?\d{1,18}", column):
        if not 1 <= int(column) <= width:
            raise InputError(
                f"there is no column {column}; the file has {counted(width, 'column')}, "
                "numbered from 1"
            )
        return int(column) - 1
    if not names:
        raise InputError(
            f"there is no column {column!r}, as the file has no header; "
            + (f"give a number from 1 to {width}" if width > 1 else "name no column")
        )
    close = difflib.get_close_matches(folded(column), [folded(legible(n)) for n in names], 1)
    raise InputError(
        f"there is no column {column!r}; the columns are {listed(names, range(len(names)))}"
        + (f" (is it {close[0]!r}?)" if close else "")
    )


def only_one(candidates: Sequence[int], names: Sequence[str]) -> int:
    """The column to read when none was named."""
    if not candidates:
        raise InputError("no column is left for the values")
    if len(candidates) == 1:
        return candidates[0]
    last = candidates[-1]
    example = legible(names[last].strip()) if last < len(names) else ""
    raise InputError(
        f"the file has several columns ({listed(names, candidates)}); choose one, as in "
        + option("column", example[:40] or last + 1)
        + ("" if names else ", or 'all' to read every number")
    )


def roles(request: Request, names: Sequence[str], width: int) -> dict[str, int]:
    """The index of each column that was named: "values", "weights" and "censored"."""
    asked = {"values": request.column, "weights": request.weights, "censored": request.censored}
    found = {role: index_of(c, names, width) for role, c in asked.items() if c is not None}
    if len(set(found.values())) < len(found):
        raise InputError("the values, the weights and the censoring need a column each")
    return found
