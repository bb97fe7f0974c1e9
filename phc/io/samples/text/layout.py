"""Finds a table in the first lines of a file: its header, its first row, and what columns hold."""

import dataclasses
import itertools
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from phc.errors import FormatError
from phc.io.samples.cells import syntax
from phc.io.samples.cells.conditions import label_of
from phc.io.samples.request import Log, Request, advice, counted, names_among, shown
from phc.io.samples.sums.lookup import is_found
from phc.io.samples.table.names import letters, matches
from phc.io.samples.text.delimiter import CANDIDATES, fields_seen, find_delimiter
from phc.io.samples.text.fields import (
    COMMENT,
    SPACES,
    WHOLE,
    filled,
    is_blank,
    is_comment,
    joined,
    split,
)

ROWS_SEEN = 200  # of data, from which the layout is judged
ROWS_BELOW = 30  # a named header is sought this far below the first row that looks like data
BY_NUMBER = re.compile(r"\s*([1-9]\d{0,5})\s*(!=|==?)(.*)")
# A first value that went wrong must be reported, not taken for the name of its column.
SPOILT = re.compile(
    r"[<>~=(+-]* ?[.,]?\d[\d\W_eEoOl]*\w?|time[ d]*out|err(or)?|fail(ed|ure)?|lost|\*+|#+", re.I
)


class Row(NamedTuple):
    number: int
    line: str
    fields: list[str]
    kinds: list[str]

    @property
    def following(self) -> int:
        return self.number + self.line.count("\n") + 1


@dataclass(frozen=True)
class Layout:
    delimiter: str
    width: int
    names: list[str]  # empty without a header
    start: int  # the number of the first line after the header
    rows: list[Row]  # the first rows of data
    kinds: list[str]  # what each column mostly holds
    unit_row: list[str]

    def usual_mark(self) -> str | None:
        """The decimal mark that whole columns show. A stray cell such as "0,1" shows nothing."""
        counts: Counter[tuple[int, str]] = Counter()
        for row in self.rows:
            for i, (cell, kind) in enumerate(zip(row.fields, row.kinds, strict=False)):
                text = syntax.tidy(cell)
                possible = [m for m in ".," if kind == "number" and syntax.number(text, m)]
                if len(possible) == 1:
                    counts[i, possible[0]] += 1
        marks = {mark for (_, mark), count in counts.items() if 4 * count >= len(self.rows)}
        return marks.pop() if len(marks) == 1 else None

    def separator(self) -> str:
        """The delimiter, also of a single column: only a comma's file needs commas quoted."""
        quoted = any(re.match(r'".*,', row.line) for row in self.rows)
        return "," if self.delimiter == WHOLE and quoted else self.delimiter

    def widest_kind(self) -> str | None:
        """Where a first label decides the length of a row, as in Gatling's log: the longest's."""
        shapes = Counter((row.fields[0], len(row.fields)) for row in self.rows)
        labelled = all(row.kinds[:1] == ["text"] for row in self.rows)
        usual = [shape for shape, count in shapes.items() if count > 1]
        if labelled and len(usual) > 1 and len(shapes) == len({label for label, _ in shapes}):
            return max(usual, key=lambda shape: shape[1])[0]
        return None

    def used(self) -> int:
        """The width without the empty fields that trailing delimiters make."""
        counts = Counter(filled(r.fields) for r in self.rows if len(r.fields) == self.width)
        if not self.names:
            return max(counts, default=self.width)
        return max(filled(self.names), *(count for count, _ in counts.most_common(1)), 1)


def is_excluded(fields: list[str], request: Request) -> bool:
    """Whether a condition such as 1=REQUEST drops this row, which may then have any layout."""
    for condition in request.where:
        if found := BY_NUMBER.fullmatch(condition):
            cell = "".join(fields[int(found[1]) - 1 : int(found[1])])
            if (label_of(cell) == label_of(found[3])) == (found[2] == "!="):
                return True
    return False


def rows_of(lines: list[tuple[int, str]], delimiter: str, request: Request) -> list[Row]:
    rows: list[Row] = []
    data = 0
    for number, line in lines:
        fields = split(line, delimiter) or split(line + '"', delimiter) or [line]
        kinds = [syntax.kind_of(cell, request.missing) for cell in fields[: fields_seen(fields)]]
        if request.time_format:
            kinds = [
                "time" if kind == "text" and syntax.formatted(cell, request.time_format) else kind
                for cell, kind in zip(fields, kinds, strict=False)
            ]
        rows.append(Row(number, line, fields, kinds))
        if "number" in kinds or "time" in kinds:
            data += not is_excluded(fields, request)
            if data == ROWS_SEEN:
                break
    # Percentages in one row alone name the columns of percentiles.
    rich = [row for row in rows if sum(cell.endswith("%") for cell in row.fields) > 2]
    if len(rich) == 1 < len(rows) and rich[0] is not rows[-1]:
        pairs = zip(rich[0].fields, rich[0].kinds, strict=False)
        rich[0].kinds[:] = ["text" if cell.endswith("%") else kind for cell, kind in pairs]
    kept = [r for r in rows if not is_excluded(r.fields, request) or "number" not in r.kinds]
    return kept if data else rows


def usual_kinds(rows: list[Row]) -> tuple[int, list[str]]:
    """The width and the kinds of column of the table's body. Later rows win a tie with titles."""
    body = [row for row in rows if "number" in row.kinds or "time" in row.kinds][::-1]
    if not body:
        last = f"; line {rows[-1].number:,} is {shown(rows[-1].line)}" if rows else ""
        raise FormatError(f"there are no numbers in the file{last}")
    if len(body) > 2 and any(map(syntax.is_summary, body[0].fields)):
        del body[0]
    width = Counter(len(row.fields) for row in body).most_common(1)[0][0]
    full = (row.kinds for row in body if len(row.fields) == width)
    columns = itertools.zip_longest(*full, fillvalue="missing")
    counts = [Counter(kind for kind in column if kind != "missing") for column in columns]
    return width, [count.most_common(1)[0][0] if count else "missing" for count in counts]


def is_unit_row(row: Row, kinds: list[str]) -> bool:
    pairs = zip(row.fields, kinds, strict=False)
    cells = [syntax.tidy(cell) for cell, kind in pairs if kind in ("number", "time")]
    units = [c for c in cells if syntax.is_unit(c) or re.fullmatch(r"[(\[]\D*[)\]]", c)]
    bare = len(cells) > 1 and set(cells) == {"-"}
    return (bare or bool(units)) and "number" not in row.kinds and "time" not in row.kinds


class HeaderFinder:
    """Tells the rows above the data from the data."""

    def __init__(self, rows: list[Row], request: Request, log: Log) -> None:
        self.rows, self.request, self.log = rows, request, log
        self.width, self.kinds = usual_kinds(rows)

    def verdicts(self, row: Row) -> set[str]:
        """What the row has in the columns of data: "datum", "missing", "spoilt" or "text"."""
        found = set()
        for cell, kind, usual in zip(row.fields, row.kinds, self.kinds, strict=False):
            if usual in ("number", "time"):
                if kind in (usual, "missing"):
                    found.add("datum" if kind == usual else kind)
                else:
                    spoilt = kind != "time" and SPOILT.fullmatch(syntax.tidy(cell))
                    found.add("spoilt" if spoilt else "text")
        return found

    def is_data(self, row: Row) -> bool:
        found = self.verdicts(row)
        return "datum" in found and "text" not in found

    def is_full(self, row: Row) -> bool:
        return len(row.fields) == self.width and all(cell.strip() for cell in row.fields)

    def named_header(self, first: int) -> int | None:
        """The row that holds the names asked for: the nearest above the data, or else below."""
        names = [c for c in self.request.mentioned if isinstance(c, str)]
        names = [c for c in names if not c.isdecimal() or int(c[:18]) > self.width]
        order = [*range(first - 1, -1, -1), *range(first, min(first + ROWS_BELOW, len(self.rows)))]
        for i in order if names else []:
            row = self.rows[i]
            plausible = i <= first or self.verdicts(row) <= {"text", "missing"}
            if plausible and all(is_found(row.fields, name) for name in names):
                return i
        return None

    def unnamed_header(self, first: int) -> int | None:
        rows = self.rows
        counting = [str(i) for i in range(self.width)]
        if self.width > 1 and first + 1 < len(rows) and "." in rows[first + 1].line:
            if rows[first].fields == ["", *counting[:-1]]:
                return first  # pandas numbers the columns that have no names
            if rows[first].fields == counting:
                self.doubt(rows[first])
                return first
        i = first - 1
        while i >= 0 and "text" not in self.verdicts(rows[i]) and self.verdicts(rows[i]):
            i -= 1
        if i < 0:
            return None
        if (
            i
            and is_unit_row(rows[i], self.kinds)
            and len(rows[i - 1].fields) == len(rows[i].fields)
        ):
            i -= 1
        # Of two full rows of text the upper is the header, so the lower is reported as bad data.
        # Text in several columns of data is evidence enough, unless the row holds numbers too.
        alone = self.kinds.count("number") + self.kinds.count("time") == 1 < self.width
        while i and (alone or self.has_numbers(rows[i])) and self.is_full(rows[i - 1]):
            if rows[i - 1].number + 1 < rows[i].number or "datum" in self.verdicts(rows[i - 1]):
                break
            i -= 1
        last = rows[i].fields[-1]
        numeric = not i and re.fullmatch(r"\d\S*", last) and syntax.level_of(last) is None
        if self.has_numbers(rows[i]) or numeric:
            self.doubt(rows[i])
        return i

    def has_numbers(self, row: Row) -> bool:
        fraction = re.search(r"\d[.,]\d", last := row.fields[-1]) and syntax.level_of(last) is None
        return "datum" in self.verdicts(row) or bool(fraction)

    def doubt(self, row: Row) -> None:
        self.log.warn(
            "header",
            f"line {row.number:,}, {shown(row.line)}, was not read as data; if it is, "
            f"give {advice(header=False)}",
        )

    def begins_ragged(self) -> bool:
        """Whether rows differ in length, and the first has a datum in the numbered column."""
        column = str(self.request.column)
        index = int(column[:18]) - 1 if column.isdecimal() else len(self.kinds)
        if self.request.column is None and self.request.timestamps and "time" in self.kinds:
            index = self.kinds.index("time")
        if not 0 <= index < len(self.kinds) or self.kinds[index] not in ("number", "time"):
            return False
        whole = [row for row in self.rows if row.kinds[index : index + 1] == [self.kinds[index]]]
        ragged = sum(len(row.fields) != self.width for row in whole[1:]) > 1
        is_log = self.kinds[index] == "time" and self.is_data(self.rows[0])
        return (ragged or is_log) and bool(whole) and whole[0] is self.rows[0]

    def header(self) -> int | None:
        """The index of the last row above the data, leaving aside a row of units."""
        if self.request.header is not None:
            return 0 if self.request.header else None
        if self.begins_ragged():
            return None
        wide = (i for i, row in enumerate(self.rows) if len(row.fields) >= self.width)
        first = next((i for i in wide if self.is_data(self.rows[i])), 0)
        found = self.named_header(first)
        if found is None:
            found = self.unnamed_header(first)
        above = [row for row in self.rows[: found or 0] if self.is_data(row)]
        if above:
            self.log.warn(
                "left_out",
                f"skipped {counted(len(above), 'line')} with numbers above the header, from "
                f"line {above[0].number:,}: {shown(above[0].line)}",
            )
        return found


def commented_names(comments: list[str], delimiter: str, width: int, request: Request) -> list[str]:
    """NumPy's savetxt and gnuplot write the header as a comment."""
    wanted = names_among(request.mentioned)
    for line in comments[::-1] if wanted else comments[-1:]:
        text = COMMENT.sub("", line, count=1).lstrip(" ")
        for mark in delimiter, ",", SPACES:
            names = split(text, mark) or []
            fits = len(names) == width and (width > 1 or bool(wanted) or " " not in text)
            if fits and all(is_found(names, name) for name in wanted):
                return [] if "number" in map(syntax.kind_of, names) else names
    return []


def ends_in_text(names: list[str], kinds: list[str], request: Request) -> bool:
    """Whether the header's last column is a text with spaces in it, such as a command."""
    named = isinstance(request.column, str) and matches(names[:-1], request.column)
    return bool(named) and len(kinds) > len(names) and kinds[len(names) - 1] == "text"


def find_layout(head: list[str], request: Request, log: Log) -> Layout:
    """`head` is the first lines after those that the caller skips.

    Many titles with numbers in them look like a table themselves. The names asked for then tell.
    """
    sought = names_among(request.columns)
    headers = (i for i, line in enumerate(head) if is_header(line, sought))
    start = next(headers, 0) if sought and sought != ["all"] else 0
    if start > ROWS_BELOW and any(re.search(r"\d", line) for line in head[start:]):
        above = sum(bool(re.search(r"\d", line)) and not is_comment(line) for line in head[:start])
        if above > ROWS_BELOW:
            log.warn("left_out", f"skipped {counted(above, 'line')} with numbers above the header")
            head, request = head[start:], dataclasses.replace(request, skip=request.skip + start)
    return layout_of(head, request, log)


def is_header(line: str, sought: list[str]) -> bool:
    if is_comment(line) or not all(letters(name) in letters(line) for name in sought):
        return False
    cuts = (split(line, delimiter) or [] for delimiter in CANDIDATES)
    return any(all(matches(fields, name) for name in sought) for fields in cuts)


def layout_of(head: list[str], request: Request, log: Log) -> Layout:
    numbered = list(enumerate(head, 1 + request.skip))
    delimiter = request.delimiter
    if numbered and (declared := re.fullmatch(r'"?sep=(.)"?\s*', numbered[0][1], re.IGNORECASE)):
        delimiter = delimiter or declared[1]
        del numbered[0]
    numbered = joined(numbered)
    lines = [(n, line) for n, line in numbered if not is_comment(line) and not is_blank(line)]
    if delimiter is None:
        delimiter = find_delimiter([line for _, line in lines], request) if lines else WHOLE
    finder = HeaderFinder(rows_of(lines, delimiter, request), request, log)
    rows, width, index = finder.rows, finder.width, finder.header()
    start = numbered[0][0] if index is None else rows[index].following
    names, units, titles = [], [], 0
    if index is not None:
        names, titles, rows = rows[index].fields, index, rows[index + 1 :]
        if rows and is_unit_row(rows[0], finder.kinds):
            log.notes.append(f"line {rows[0].number:,} gives the units")
            start, units, rows = rows[0].following, rows[0].fields, rows[1:]
        used = max((filled(row.fields) for row in rows if len(row.fields) == width), default=0)
        if len(names) == width - 1 and len(rows) > 1 and all(r.line[0] == '"' for r in rows):
            names = ["", *names]  # R's write.table has no name for the column of row names
        elif delimiter == SPACES and ends_in_text(names, finder.kinds, request):
            width = len(names)
        elif len(names) != width and (delimiter == SPACES or len(names) == 1 < used):
            names, titles = [], titles + 1
        elif names:
            width = max(len(names), width if used <= len(names) else 0)
            names = names + [""] * (width - len(names))
    if titles:
        header = f"the header, {shown(finder.rows[titles].line)}" if names else "the table"
        log.notes.append(f"skipped {counted(titles, 'line')} of title above {header}")
    if not names and rows:
        comments = [line for n, line in numbered if n < rows[0].number and is_comment(line)]
        names = commented_names(comments, delimiter, width, request)
    kinds = (finder.kinds + ["missing"] * width)[:width]
    return Layout(delimiter, width, names, start, rows, kinds, units)
