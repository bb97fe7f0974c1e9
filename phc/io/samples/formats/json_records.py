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
from phc.io.samples.formats.json_fields import Survey, last_part
from phc.io.samples.formats.logs import pattern_advice
from phc.io.samples.grouped import buckets, stated
from phc.io.samples.request import Batch, Log, Request, names_among
from phc.io.samples.source import Source
from phc.io.samples.sums.lookup import is_found
from phc.io.samples.table import names
from phc.io.samples.table.extract import extract
from phc.io.samples.table.table import BATCH_ROWS, RECORD, Histogram, Table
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
MIN_SERIES_LENGTH = 3
MAX_NOTED = 12  # fields around a list that are kept, to tell its records apart
BYTES_A_CHARACTER = 25  # of a record, once it is parsed
LONGEST_TOKEN = 64  # an error this near the end of the text so far may only mean that more follows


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


def read(source: Source, request: Request, log: Log) -> Trace:
    log.place = "record"
    try:
        return extract(table_from(records(source), request), request, log)
    except RecursionError:
        raise FormatError("the JSON is nested too deeply") from None


def table_from(every: Iterator[Any], request: Request) -> Table:
    first: list[Any] = []
    sought = names_among(request.mentioned)
    survey = Survey([c for c in request.mentioned if isinstance(c, str)])
    while part := list(itertools.islice(every, RECORDS_SEEN)):
        first += part
        for record in part:
            survey.add(record)
        known = [*survey.head, RECORD]
        if len(first) >= MOST_RECORDS_SEEN or all(is_found(known, c) for c in sought):
            break
    if not survey.head:
        raise FormatError("the JSON holds no values")
    repeated = any(map(survey.is_repeated, survey.parents))
    head = survey.head | ({RECORD: [""]} if repeated else {})
    header = [*head]

    def batches(needed: list[int], watched: list[int]) -> Iterator[Batch]:
        wanted, done = [header[i] for i in needed + watched], 0
        rows = (r for x in itertools.chain(first, every) for r in survey.rows_of(x, "", wanted, {}))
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
    if repeated:
        tell_records_apart(table, survey, request)
    declare_histograms(table, survey, request)
    return table


def tell_records_apart(table: Table, survey: Survey, request: Request) -> None:
    """The lists of numbers in several records are separate samples, unless they are very short.

    Lists of objects, and lists that a condition leaves, are pooled with a warning.
    """
    named = names.matches(table.names, request.column) if isinstance(request.column, str) else []
    fields = [table.names[i] for i in named or range(table.width) if table.kinds[i] != "text"]
    lists = {survey.list_of(field): field for field in fields}
    separate = not request.where and any(
        survey.is_repeated(path)
        and survey.longest[path] >= MIN_SERIES_LENGTH
        and (field == path or last_part(field).isdecimal())
        for path, field in lists.items()
    )
    (table.series if separate else table.pooled).append(table.width - 1)
    labels = fields_around([*filter(survey.is_repeated, lists)], table.names, survey)
    table.noted += [i for i in labels if table.kinds[i] == "text"][:MAX_NOTED]


def fields_around(paths: list[str], header: list[str], survey: Survey) -> list[int]:
    """The columns of the records around these lists, from the nearest outwards."""
    parts = (path.split(".") for path in paths[:MAX_NOTED])
    outer = {".".join(each[:k]) for each in parts for k in range(len(each))}
    found = [i for i, name in enumerate(header) if survey.list_of(name) in outer and name != RECORD]
    return sorted(found, key=lambda i: -len(survey.list_of(header[i])))


def declare_histograms(table: Table, survey: Survey, request: Request) -> None:
    """Without a choice of column, a histogram is read only if the file has no other numbers."""
    header, paired = table.names, set[str]()
    for counts, pair in survey.pairs.items():
        if {counts, pair.marks, pair.lower or counts, pair.given} <= survey.head.keys():
            paired |= {counts, pair.marks, pair.lower or counts, pair.given}
            lower = None if pair.lower is None else header.index(pair.lower)
            position = "upper" if pair.lower else buckets.position_in_title(last_part(pair.given))
            marks, aliases = header.index(pair.marks), (header.index(pair.given),)
            table.histograms.append(
                Histogram(marks, header.index(counts), lower, position, aliases)
            )
            for i in (marks, lower) if lower is not None else ():
                table.kinds[i] = "text"
    # A list with an entry for each bucket, such as its density, belongs to the histogram.
    sizes = {survey.longest[name] for name in paired}
    others = (name for name, size in survey.longest.items() if size not in sizes and name in header)
    if not request.columns and any(table.kinds[header.index(name)] == "number" for name in others):
        table.histograms = []
    if not (chosen := buckets.chosen_histogram(table, request)):
        return
    record = header[chosen.counts].rpartition(".")[0]
    around = fields_around([header[chosen.counts]], header, survey)
    siblings = [i for i in around if header[i].rpartition(".")[0] == record]
    statistics = [i for i in siblings if stated.statistic_in(last_part(header[i]))]
    outer = [i for i in around[::-1] if record.startswith(header[i].rpartition(".")[0])]
    titles = {key: i for i in outer if (key := last_part(header[i])) in ("name", "unit")}
    table.noted += [*statistics, *titles.values()]

    def describe(labels: dict[int, str]) -> dict[str, Any]:
        found = {key: labels[i] for key, i in titles.items() if i in labels}
        cells = {last_part(header[i]): labels[i] for i in statistics if i in labels}
        one_record = RECORD not in header or table.width - 1 in labels
        facts = stated.facts_beside("", cells) if one_record else {}
        return {"name": header[chosen.counts], **found, "facts": facts}

    table.describe = describe
