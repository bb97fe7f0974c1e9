"""Finds the fields of JSON records, by their paths, and the rows that a list of them makes."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from phc.core import Array
from phc.errors import FormatError
from phc.io.samples.grouped import buckets
from phc.io.samples.table import meanings
from phc.io.samples.table.meanings import says
from phc.io.samples.table.table import HEAD_ROWS, RECORD

Fields: TypeAlias = dict[str, Any]

MAX_COLUMNS = 20_000
ENTRIES_SEEN = 1000  # of a list, for the names of the fields
WORDS = {True: "true", False: "false", None: ""}
NUMERIC_KEY = re.compile(r"\d{1,19}(\.\d{1,19})?")
COUNTS = meanings.vocabulary("counts?|freq|frequenc(y|ies)|hist|n|weights")
KEYED_HISTOGRAM = meanings.vocabulary("buckets|bins|hist|histogram")
# Keys that are all among these are the levels of percentiles, not the numbers of rows.
USUAL_LEVELS = {*map(str, (0, 1, 5, 10, 20, 25, 30, 40, 50, 60, 70, 75, 80, 90, 95, 98, 99, 100))}


class Pair(NamedTuple):
    """The paths of a histogram's lists. `given` is the file's own list of edges."""

    marks: str
    lower: str | None
    given: str


def last_part(path: str) -> str:
    return path.rpartition(".")[2]


def numbers_in(entries: list[Any]) -> Array | None:
    try:
        return np.array([*map(float, entries)]) if entries else None
    except (TypeError, ValueError):
        return None


class Survey:
    """Flattens records. From the first ones it learns which fields, lists and histograms exist."""

    def __init__(self, sought: Sequence[str]) -> None:
        # An object with numeric keys is a list, unless the caller names one of its keys.
        self.keys_named = any(last_part(name).isdecimal() for name in sought)
        self.head: dict[str, list[str]] = {}
        self.pairs: dict[str, Pair] = {}  # by the path of the counts
        self.parents: Counter[str] = Counter()  # how many records have each list
        self.longest: Counter[str] = Counter()  # the most entries of each list
        self.numbers: Counter[str] = Counter()  # how many records of each list have been read

    def keyed_lists(self, node: Fields, path: str) -> Fields | None:
        """The lists that an object stands for, if its keys number rows or mark buckets.

        pandas writes a column as {"0": x, "1": y, ...}, with holes if rows were filtered out.
        """
        if len(node) < 2 or not all(map(NUMERIC_KEY.fullmatch, node)):
            return None
        name, entries = path or "data", [*node.values()]
        flat = not any(isinstance(entry, dict | list) for entry in entries)
        counted = all(isinstance(entry, str) and entry.isdecimal() for entry in entries)
        if counted and says(KEYED_HISTOGRAM, last_part(path)) and not self.keys_named:
            keys = sorted(node, key=float)
            self.pairs[name] = Pair(f"{name} (key)", None, f"{name} (key)")
            return {f"{name} (key)": keys, name: [node[key] for key in keys]}
        if all(key == str(i) for i, key in enumerate(node)):
            return {name: entries}
        levels = says(meanings.LEVEL, last_part(path)) or ("50" in node and {*node} <= USUAL_LEVELS)
        if self.keys_named or levels or not all(map(str.isdecimal, node)):
            return None
        if flat:
            return {name: entries, f"{name} (index)": [*node]}
        fields = (each.values() if isinstance(each, dict) else [each] for each in entries)
        nested = any(isinstance(x, dict | list) for x in itertools.chain.from_iterable(fields))
        return None if nested else {name: entries}

    def pair(self, lists: Fields) -> None:
        """Finds a list of rising edges beside one of counts, and gives each count both edges."""
        for given, counted in itertools.permutations([*lists][:8], 2):
            name, extra = last_part(given), len(lists[given]) - len(lists[counted])
            named = says(meanings.HISTOGRAM, name) or meanings.marks_buckets(name)
            if abs(extra) > 1 or not named or re.search("(?i)count", name):
                continue
            edges, counts = numbers_in(lists[given]), numbers_in(lists[counted])
            if edges is None or counts is None or not (edges[1:] > edges[:-1]).all():
                continue
            if not np.isfinite(counts).all() or not buckets.are_counts(counts):
                continue
            bucketed = says(meanings.HISTOGRAM, given) or says(meanings.CENTRE, name)
            if extra and says(meanings.HISTOGRAM, name):
                both = lists[given] if extra == 1 else ["0", *lists[given], "inf"]
                lower, upper = f"{counted} (lower edge)", f"{counted} (upper edge)"
                lists[lower], lists[upper] = both[:-1], both[1:]
                self.pairs[counted] = Pair(upper, lower, given)
            elif not extra and bucketed and says(COUNTS, last_part(counted)):
                self.pairs.setdefault(counted, Pair(given, None, given))

    def flatten(self, node: Any, path: str, scalars: Fields, lists: Fields) -> None:
        """Sorts the fields of one record, however nested, by their paths."""
        if isinstance(
            node, list
        ):  # It is an entry of a list, so its own entries are a row's cells.
            node = {str(i): cell for i, cell in enumerate(node, 1)}
        elif not isinstance(node, dict):
            scalars[path or "value"] = node if isinstance(node, str) else WORDS[node]
            return
        elif next(iter(node), "")[:1].isdigit() and (keyed := self.keyed_lists(node, path)):
            lists.update(keyed)
            return
        elif isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
            rows = (row for row in node["data"] if isinstance(row, list))  # pandas' orient="split"
            names = [*map(str, node["columns"])]
            node = {"data": [dict(zip(names, row, strict=False)) for row in rows]}
        elif isinstance(node.get("metric"), dict) and isinstance(node.get("value"), list):
            node = {**node, "value": [node["value"]]}  # the time and value of Prometheus' API
        prefix = f"{path}." if path else ""
        own: Fields = {}
        for key, value in node.items():
            if type(value) is str:
                scalars[prefix + key] = value
            elif isinstance(value, list):
                own[prefix + key] = value
            else:
                self.flatten(value, prefix + key, scalars, lists)
        if len(own) > 1:
            self.pair(own)
        lists.update(own)

    def add(self, node: Any, path: str = "") -> None:
        """Keeps the first cells of every field."""
        scalars: Fields = {}
        lists: Fields = {}
        self.flatten(node, path, scalars, lists)
        for name, cell in scalars.items():
            if len(cells := self.head.setdefault(name, [])) < HEAD_ROWS:
                cells.append(cell)
        if len(self.head) > MAX_COLUMNS:
            raise FormatError(f"the JSON has more than {MAX_COLUMNS:,} different fields")
        for name, entries in lists.items():
            self.parents[name] += bool(entries)
            self.longest[name] = max(self.longest[name], len(entries))
            for entry in entries[:ENTRIES_SEEN]:
                self.add(entry, name)

    def is_repeated(self, path: str) -> bool:
        return self.parents[path] > 1 and self.longest[path] > 1

    def list_of(self, field: str) -> str:
        """The path of the innermost list that holds this field, or "" if none does."""
        parts = field.split(".")
        paths = (".".join(parts[:k]) for k in range(len(parts), 0, -1))
        return next((path for path in paths if path in self.parents), "")

    def rows_of(self, node: Any, path: str, wanted: list[str], around: Fields) -> Iterator[Fields]:
        """A row for each entry of the list that holds the first wanted field."""
        scalars, lists = dict(around), dict[str, Any]()
        self.flatten(node, path, scalars, lists)
        inner = next((name for name in lists if f"{wanted[0]}.".startswith(f"{name}.")), None)
        if inner is None:
            yield scalars
            return
        size = len(lists[inner])
        if self.is_repeated(inner):
            self.numbers[inner] += 1
            scalars[RECORD] = str(self.numbers[inner])
        beside = [name for name in {*wanted} - {inner} if len(lists.get(name, ())) == size]
        for i, entry in enumerate(lists[inner]):
            for name in beside:
                self.flatten(lists[name][i], name, scalars, {})
            if type(entry) is str:
                yield {**scalars, inner: entry}
            else:
                yield from self.rows_of(entry, inner, wanted, scalars)
