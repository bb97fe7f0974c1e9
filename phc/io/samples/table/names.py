"""Finds the column that the caller means."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from phc.errors import InputError
from phc.io.encoding import legible, readings
from phc.io.samples.request import Column, counted, shown, some


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def letters(name: str) -> str:
    return re.sub(r"[\W_]", "", folded(name))


def stem(name: str) -> str:
    """Without a unit in brackets."""
    return letters(re.sub(r"[(\[].{0,80}[)\]]\s*$", "", folded(name)))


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
    # The end of a nested field's path, such as "value" for "data.value".
    return [i for i, name in enumerate(names) if folded(name).endswith(f".{folded(wanted)}")]


def title(names: Sequence[str], index: int) -> str:
    return shown(names[index]) if index < len(names) and names[index].strip() else str(index + 1)


def listed(names: Sequence[str], indices: Sequence[int]) -> str:
    return some([title(names, i) for i in indices], most=20)


def spelling(names: Sequence[str], index: int) -> Column:
    """How advice names a column: by its name if that leads to it alone, also in a condition."""
    name = legible(names[index].strip()) if index < len(names) else ""
    usable = name.isprintable() and len(name) < 100 and not re.search("[=<>!]", name)
    if usable and matches(names, name) == [index]:
        return name
    return index + 1


def index_of(column: Column, names: Sequence[str], width: int) -> int:
    found = matches(names, column) if isinstance(column, str) else []
    if str(column).isdecimal() and not any(re.search(rf"(^|\D\.){column}\s*$", n) for n in names):
        found = [i for i in found if stem(names[i]) == column]  # 9 does not name "p99.9"
    if len(found) > 1:
        numbers = " and ".join(str(i + 1) for i in found[:12])
        if len({names[i] for i in found}) > 1:
            raise InputError(f"{column!r} may be any of {listed(names, found)}; name one in full")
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
