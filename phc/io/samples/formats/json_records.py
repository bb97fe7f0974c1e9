"""Reads JSON and JSON Lines. A column is a field's path, such as data.value, without list indices.

The rows are the entries of the list that holds the chosen field. The fields around that list are
repeated in each row, and a list beside it of the same length gives each row its own entry.
"""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from phc.core import require_memory
from phc.errors import FormatError
from phc.io.encoding import legible
from phc.io.samples.cells import syntax
from phc.io.samples.formats.logs import pattern_advice
from phc.io.samples.request import Batch, Log, Request, names_among
from phc.io.samples.source import Source
from phc.io.samples.sums.lookup import is_found
from phc.io.samples.table.extract import extract
from phc.io.samples.table.table import BATCH_ROWS, HEAD_ROWS, Table
from phc.io.samples.text.fields import TYPED
from phc.io.samples.trace import Trace

# An object, a list with a string, or lists of numbers with commas. `lists` reads flat ones.
START = re.compile(
    r'\s*+(?:\[\s*+)*+\{\s*+"|\s*+(?:\[\s*+)++(?:[-+.\w]++\s*+,\s*+)*+"'
    r"|\s*+\[\s*+\[\s*+[-+.\w]++\s*+[,\]]"
)
BETWEEN = re.compile(r"(?:[\s,\x1e]++|(?://|#|```)[^\n]*+\n)*+")  # with comments and code fences
RECORDS_SEEN = 1000  # for the names of the fields
MOST_RECORDS_SEEN = 100_000  # in search of a field that was named
MOST_COLUMNS = 20_000
BYTES_A_CHARACTER = 25  # of a record, once it is parsed
LONGEST_TOKEN = 64  # an error this near the end of the text so far may only mean that more follows
WORDS = {True: "true", False: "false", None: ""}

Fields = dict[str, Any]


def recognises(source: Source, request: Request) -> bool:
    text = "\n".join(source.text.opening[:8])
    return bool(START.match(BETWEEN.sub("", text, count=1)))


def records(source: Source) -> Iterator[Any]:
    """Each value at the top, or in a list at the top. Numbers stay text, so stamps stay exact."""
    decoder = json.JSONDecoder(parse_float=syntax.typed_number, parse_int=str, parse_constant=str)
    blocks = map(legible, filter(None, itertools.chain(source.text.blocks, ["\n"])))
    text, at, ended, inside, line = "", 0, False, False, 1 + source.skip
    while True:
        at = BETWEEN.match(text, at).end()  # type: ignore[union-attr]
        if at < len(text) and text[at] == "[]"[inside]:
            at, inside = at + 1, not inside
            continue
        if ended and at == len(text):
            if inside:
                raise FormatError("the JSON is cut short, as its list is not closed")
            return
        try:
            record, end = decoder.raw_decode(text, at)
            if ended or end + LONGEST_TOKEN < len(text):
                at = end
                yield record
                continue
        except json.JSONDecodeError as error:
            at_end = error.pos + LONGEST_TOKEN > len(text) or error.msg.startswith("Unterminated")
            at_end = at_end or (text.startswith(("/", "#", "`"), at) and "\n" not in text[at:])
            if ended or not at_end:
                raise FormatError(
                    f"line {line + error.lineno - 1:,}: the JSON is damaged or cut short "
                    f"({error.msg.removesuffix(' at')}){pattern_advice(source.text.opening)}"
                ) from None
        line += text.count("\n", 0, at)
        pieces, wanted = [text[at:]], 3 * (len(text) - at)  # growing so, the work stays linear
        while wanted >= 0 and not ended:
            pieces.append(next(blocks, ""))
            wanted, ended = wanted - len(pieces[-1]), not pieces[-1]
        text, at = "".join(pieces), 0
        require_memory(BYTES_A_CHARACTER * len(text), "the JSON", "write it as JSON Lines")


def flatten(node: Any, path: str, scalars: Fields, lists: Fields) -> None:
    """Sorts the fields of one record, however nested, by their paths."""
    prefix = f"{path}." if path else ""
    if isinstance(node, list):  # in a list, so its entries are a row's cells
        node = {str(i): cell for i, cell in enumerate(node, 1)}
    elif not isinstance(node, dict):
        scalars[path or "value"] = node if isinstance(node, str) else WORDS[node]
        return
    elif is_indexed(node):
        node = {"data": [*node.values()]}
    elif isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        rows = (row for row in node["data"] if isinstance(row, list))  # pandas' orient="split"
        node = {"data": [dict(zip(map(str, node["columns"]), row, strict=False)) for row in rows]}
    elif isinstance(node.get("metric"), dict) and isinstance(node.get("value"), list):
        node = {**node, "value": [node["value"]]}  # the time and value of Prometheus' API
    for key, value in node.items():
        if type(value) is str:
            scalars[prefix + key] = value
        elif isinstance(value, list):
            lists[prefix + key] = value
        elif isinstance(value, dict) and is_indexed(value):
            lists[prefix + key] = [*value.values()]
        else:
            flatten(value, prefix + key, scalars, lists)


def is_indexed(node: Fields) -> bool:
    """pandas writes a column as {"0": x, "1": y, ...}."""
    return "1" in node and all(key == str(i) for i, key in enumerate(node))


def survey(node: Any, path: str, head: dict[str, list[str]]) -> None:
    """Adds the first cells of every field."""
    scalars: Fields = {}
    lists: Fields = {}
    flatten(node, path, scalars, lists)
    for name, cell in scalars.items():
        if len(cells := head.setdefault(name, [])) < HEAD_ROWS:
            cells.append(cell)
    if len(head) > MOST_COLUMNS:
        raise FormatError(f"the JSON has more than {MOST_COLUMNS:,} different fields")
    for name, entries in lists.items():
        for entry in entries[:RECORDS_SEEN]:
            survey(entry, name, head)


def rows_of(node: Any, path: str, wanted: list[str], around: Fields) -> Iterator[Fields]:
    scalars, lists = dict(around), dict[str, Any]()
    flatten(node, path, scalars, lists)
    focus = wanted[0]
    inner = next((name for name in lists if f"{focus}.".startswith(f"{name}.")), None)
    if inner is None:
        yield scalars
        return
    size = len(lists[inner])
    beside = [name for name in {*wanted} - {inner} if len(lists.get(name, ())) == size]
    for i, entry in enumerate(lists[inner]):
        for name in beside:
            flatten(lists[name][i], name, scalars, {})
        if type(entry) is str:
            yield {**scalars, inner: entry}
        else:
            yield from rows_of(entry, inner, wanted, scalars)


def read(source: Source, request: Request, log: Log) -> Trace:
    log.place = "record"
    try:
        return extract(table_from(records(source), request), request, log)
    except RecursionError:
        raise FormatError("the JSON is nested too deeply") from None


def table_from(every: Iterator[Any], request: Request) -> Table:
    head: dict[str, list[str]] = {}
    first: list[Any] = []
    sought = names_among(request.mentioned)
    while part := list(itertools.islice(every, RECORDS_SEEN)):
        first += part
        for record in part:
            survey(record, "", head)
        if len(first) >= MOST_RECORDS_SEEN or all(is_found([*head], c) for c in sought):
            break
    if not head:
        raise FormatError("the JSON holds no values")
    header = [*head]

    def batches(needed: list[int], watched: list[int]) -> Iterator[Batch]:
        wanted, done = [header[i] for i in needed + watched], 0
        rows = (
            row for each in itertools.chain(first, every) for row in rows_of(each, "", wanted, {})
        )
        while part := [
            [row.get(k, "") for k in wanted] for row in itertools.islice(rows, BATCH_ROWS)
        ]:
            columns = [
                [cell.replace("\n", " ") for cell in cells] for cells in zip(*part, strict=True)
            ]
            yield [*columns], range(done + 1, (done := done + len(part)) + 1)

    table = Table(header, [*head.values()], batches, delimiter=TYPED)
    if max(map(len, table.head)) > 1:  # a number that stands once is a setting, not a column
        pairs = zip(table.kinds, table.head, strict=True)
        table.kinds[:] = [kind if len(cells) > 1 else "text" for kind, cells in pairs]
    return table
