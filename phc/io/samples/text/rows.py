"""Cuts the body of a table into batches of cells, and accounts for every line."""

import array
import csv
import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from phc.errors import FormatError
from phc.io.samples.cells import syntax
from phc.io.samples.request import (
    Lines,
    Log,
    Occurrences,
    Request,
    advice,
    bad_cell,
    counted,
    shown,
)
from phc.io.samples.source import BLOCK, whole_lines
from phc.io.samples.text.fields import (
    MOST_LINES_IN_A_FIELD,
    SPACES,
    WHOLE,
    filled,
    is_blank,
    is_comment,
    split,
)
from phc.io.samples.text.layout import Layout, is_excluded

TextBatch: TypeAlias = tuple[list[list[str]], Lines]  # the cells of each wanted column
Record: TypeAlias = tuple[int, list[str]]

MOST_SUMMARY_ROWS = 8
ROWS_ABOVE_TOTALS = 1000  # if one of these has such a label too, the labels are data
# One number that the delimiter may have cut in two: at a space, or else at a comma.
TORN = re.compile(r"\d{1,3} \d{3}([.,]\d+)?"), re.compile(r"-?\d+,\d+|\d{1,3},\d{3}\.\d+")
SPECIAL_START = re.compile(r"\n[ \t]*+(?:[#%`\[\](]|//|[-=+|: ]*[-=]{3})")


def is_all_digits(text: str) -> bool:
    """Whether every line has a number's characters and no others."""
    others = not text.isascii() or text.encode().translate(None, b"0123456789.eE+-\n")
    ruled = "-" in text and "---" in text  # one character is found much faster
    return not others and not ruled and text[:1] > "\n" and "\n\n" not in text


class Rows:
    """Blocks in which every line is a full row are split at once; the others, line by line."""

    def __init__(
        self, layout: Layout, needed: list[int], watched: list[int], request: Request, log: Log
    ) -> None:
        self.delimiter, self.width, self.kinds = layout.delimiter, layout.width, layout.kinds
        self.wanted, self.request, self.log = needed + watched, request, log
        self.last, self.widest_kind = max(needed), layout.widest_kind()
        self.only_words_after_stamp = not layout.names and all(
            i <= needed[0] or self.kinds[i] != "number" for i in needed
        )
        self.unsplit = self.delimiter == WHOLE and len(self.wanted) == 1 and not request.timestamps
        self.used = max(layout.used(), self.last + 1)
        self.ragged, self.shifted = Occurrences(), Occurrences()
        self.names = [name.strip() for name in layout.names]
        self.number = layout.start  # of the next line
        self.empty, self.comments, self.hashed = Occurrences(), Occurrences(), Occurrences()
        self.headers, self.short, self.folded = Occurrences(), Occurrences(), Occurrences()

    def batches(self, blocks: Iterator[str]) -> Iterator[TextBatch]:
        texts = whole_lines(blocks)
        text = next(texts, "")
        for following in texts:
            if len(following) < BLOCK // 2:  # keeps the rows of totals with the rows above them
                text += following
                continue
            if self.unsplit and is_all_digits(text):
                first, self.number = self.number, self.number + text.count("\n")
                yield [[text[:-1]]], range(first, self.number)
                text = following
            elif (columns := self.at_once(text)) is not None:
                self.number += len(columns[0])
                yield columns, range(self.number - len(columns[0]), self.number)
                text = following
            else:
                records, unfinished = self.by_line(text)
                yield from self.gathered(records)
                text = unfinished + following
        records, unfinished = self.by_line(text)
        if unfinished:
            raise self.open_quote(unfinished)
        yield from self.gathered(self.without_totals(records))
        self.report()

    def at_once(self, text: str) -> list[list[str]] | None:
        mark, width, count = self.delimiter, self.width, text.count("\n")
        padded = "\n" + text
        suspect = any(c in text for c in "#%`[](/=") or "---" in text
        if (suspect and SPECIAL_START.search(padded)) or (mark in (SPACES, WHOLE) and "#" in text):
            return None
        if f"\n{mark * (width - 1)}\n" in padded or "\0" in text:
            return None
        if '"' in text:
            if mark in (SPACES, WHOLE):
                return None
            reader = csv.reader(
                text.split("\n")[:-1], delimiter=mark, skipinitialspace=True, strict=True
            )
            try:
                rows = list(reader)
            except csv.Error:
                return None
            if len(rows) != count or set(map(len, rows)) != {width}:
                return None
            if self.used < width and any(row[self.used] for row in rows):
                return None
            columns = [[row[i] for row in rows] for i in self.wanted]
        elif mark == WHOLE:
            if " \n" in text and re.search(r"\n +\n", padded):
                return None
            columns = [text.split("\n")[:-1]] * len(self.wanted)  # a condition wants it again
        else:
            # The line ends become fields, which must then stand at every (width + 1)th place.
            if mark == SPACES:
                cells = text.replace("\n", " \0 ").split() if text.isascii() else []
            else:
                cells = text.replace("\n", f"{mark}\0{mark}").split(mark)[:-1]
            if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\0") != count:
                return None
            if self.used < width and any(cells[self.used :: width + 1]):
                return None
            columns = [cells[i :: width + 1] for i in self.wanted]
        name = self.names[self.wanted[0]] if self.names else ""
        return None if name and name in text and name in map(str.strip, columns[0]) else columns

    def by_line(self, text: str) -> tuple[list[Record], str]:
        """The rows, and the lines of a last row whose quote is still open."""
        records: list[Record] = []
        held, spans = "", 0
        for line in text.split("\n")[:-1]:
            if held:
                line, spans = held + line, spans + 1
            elif not line[:1].isdigit() and self.is_skipped(line):
                self.number += 1
                continue
            fields = split(line, self.delimiter)
            if fields is None:
                held = line + "\n"
                if spans > MOST_LINES_IN_A_FIELD:
                    raise self.open_quote(held)
                continue
            if spans:
                self.folded.add(self.number)
            if len(fields) != self.width or self.used < self.width:
                fields = self.fitted(fields, line)
            if self.is_header(fields):
                self.headers.add(self.number)
            elif self.width > 1 and not any(fields):
                self.empty.add(self.number)
            else:
                records.append((self.number, fields))
            self.number += 1 + spans
            held, spans = "", 0
        return records, held

    def is_header(self, fields: list[str]) -> bool:
        i = self.wanted[0]
        if not self.names or fields[i].strip() != self.names[i] or not self.names[i]:
            return False
        return [cell.strip() for cell in fields] == self.names and not self.names[i].isdecimal()

    def is_skipped(self, line: str) -> bool:
        if is_blank(line, self.delimiter):
            self.empty.add(self.number)
        elif is_comment(line):
            fields = split(line, self.delimiter) or []
            whole = self.width > 1 and len(fields) == self.width and line[1:2].isalnum()
            datum = whole and syntax.kind_of(fields[self.wanted[0]]) == "number"
            (self.hashed if datum else self.comments).add(self.number)
        else:
            return False
        return True

    def fitted(self, fields: list[str], line: str) -> list[str]:
        """A row of another width. Its cells may have shifted, so only empty ones can be spared."""
        width, used = self.used, filled(fields)
        padded = (fields + [""] * self.width)[: self.width]
        if used > width and len(fields) == self.width and not fields[width][:1].isdigit():
            return fields  # a remark, in a column without a name
        if used > width or (len(fields) < width and self.delimiter == SPACES):
            if used and syntax.is_summary(fields[0]):
                return fields + [""] * self.width
            if is_excluded(fields, self.request) or self.is_whole(fields):
                return padded
            cure = "put text with spaces in quotes, and write NA for a missing value"
            if self.delimiter != SPACES:
                cure = f"a number or a text with {self.delimiter!r} in it must be in quotes"
            if self.widest_kind and not self.request.where:
                cure = f"for one kind of row give {advice(where=f'1={self.widest_kind}')}"
            elif self.request.column is None:
                cure = f"name the column to read, or else {cure}"
            raise bad_cell(
                self.number,
                line,
                f"has {counted(len(fields), 'field')}, but the table has {width}; {cure}",
            )
        is_short = len(fields) < width and not is_excluded(fields, self.request)
        if is_short and (self.names or not self.is_whole(fields)):
            self.short.add(self.number)
        return padded

    def agree(self, columns: Sequence[int], cells: list[str]) -> bool:
        """Whether these cells are of the kinds that these columns usually hold."""
        kinds = (syntax.kind_of(cell, self.request.missing) for cell in cells)
        pairs = zip(kinds, (self.kinds[i] for i in columns), strict=True)
        return all(kind == usual or "missing" in (kind, usual) for kind, usual in pairs)

    def is_whole(self, fields: list[str]) -> bool:
        """Whether the needed cells of a row of another length are in place, for a named column.

        They are if they and those before them are of the usual kinds, unless the row would make as
        much sense with the extra or lacking fields before them.
        """
        last, extra = self.last, len(fields) - self.used
        if last >= len(fields):
            return False
        # The message that follows a log's timestamp may have any length.
        stamp = self.wanted[0]
        if self.request.timestamps and self.kinds[stamp] == "time" and self.only_words_after_stamp:
            return self.agree([stamp], [fields[stamp]]) and ":" in "".join(fields[: last + 1])
        if self.request.column is None:
            return False
        # Only the columns of data can tell, since a text may be anything.
        data = [i for i in range(last + 1) if self.kinds[i] != "text"]
        if not self.agree(data, [fields[i] for i in data]):
            return False
        pair = self.delimiter.join(cell.strip() for cell in fields[last : last + 2])
        torn = extra > 0 and TORN[self.delimiter == ","].fullmatch(pair)
        tail = range(last + (extra < 0), self.used)
        fits = last > 0 or (extra < 0 and bool(self.names))
        fits = fits and len(tail) <= len(fields)
        doubt = torn or (fits and self.agree(tail, fields[len(fields) - len(tail) :]))
        if doubt and (self.names or self.delimiter != SPACES):
            return False
        (self.shifted if doubt else self.ragged).add(self.number)
        return True

    def open_quote(self, text: str) -> FormatError:
        return bad_cell(self.number, text.partition("\n")[0], "opens a quote that is not closed")

    def without_totals(self, records: list[Record]) -> list[Record]:
        """Drop the last rows if they are labelled Total, Mean and so on, and no other row is."""

        def label(record: Record) -> str | None:
            short = (cell for cell in map(str.strip, record[1]) if len(cell) < 100)
            cells = (re.sub(r"[:\s]+[\d.,]+$", "", cell).strip() for cell in short)
            return next((cell for cell in cells if syntax.is_summary(cell)), None)

        last = records[-MOST_SUMMARY_ROWS:]
        if any(syntax.PERCENTILE.fullmatch(row[0].strip()) for _, row in last):
            return records  # "max" and "mean" then belong to a list of quantiles
        end = len(records)
        while end > max(1, len(records) - MOST_SUMMARY_ROWS) and label(records[end - 1]):
            end -= 1
        if end == len(records) or any(map(label, records[max(0, end - ROWS_ABOVE_TOTALS) : end])):
            return records
        for record in records[end:]:
            self.log.warn(
                "left_out",
                f"left out line {record[0]:,}, which is labelled {shown(label(record) or '')}",
            )
        return records[:end]

    def gathered(self, records: list[Record]) -> Iterator[TextBatch]:
        if records:
            lines = array.array("q", (number for number, _ in records))
            yield [[fields[i] for _, fields in records] for i in self.wanted], lines

    def report(self) -> None:
        # A row with a code is a warning, and one without is a note.
        for occurrences, noun, template, code in (
            (self.empty, "empty line", "skipped {}", ""),
            (self.comments, "comment", "skipped {}", ""),
            (self.headers, "repeated header", "skipped {}", ""),
            (self.folded, "row", "a quoted text runs over several lines in {}", ""),
            (self.ragged, "row", "the column is in place in {} of another length", ""),
            (self.shifted, "row", "the column may have shifted in {} of another length", "ragged"),
            (self.hashed, "line", "skipped as comments {} that may be data", "left_out"),
            (self.short, "row", "fields are lacking in {}, taken to be the last ones", "ragged"),
        ):
            if occurrences.count and code:
                self.log.warn(code, template.format(occurrences.told(noun)))
            elif occurrences.count:
                self.log.notes.append(template.format(occurrences.told(noun)))
        if self.ragged.count and self.widest_kind and not self.request.where:
            cure = advice(where=f"1={self.widest_kind}")
            self.log.warn(
                "mixed_rows", f"rows of several kinds were pooled; for one kind give {cure}"
            )


def every_cell(
    blocks: Iterator[str], layout: Layout, wrapped: bool
) -> Iterator[tuple[list[str], Lines]]:
    """The cells of one long row or, if `wrapped`, of all the rows. No line need fit in memory."""
    mark, number = layout.delimiter, layout.start
    rest, begun, row_line = "", False, 0
    for block in blocks:
        *ended, rest = (rest + block).split("\n")
        pieces = [(piece, True) for piece in ended]
        cut = max(rest.rfind(mark), rest.rfind("\t") if mark == SPACES else -1)
        if len(rest) > BLOCK and cut < 0:
            raise bad_cell(number + len(ended), rest, "is too long to be a number")
        if len(rest) > BLOCK and rest.count('"', 0, cut) % 2 == 0:
            pieces.append((rest[:cut], False))
            rest = rest[cut + 1 :]
        for piece, ends in pieces:
            if (begun or not is_comment(piece)) and not is_blank(piece, mark):
                if row_line not in (0, number) and not wrapped:
                    raise FormatError(
                        f"line {number:,} is a second long row; to read every number of the "
                        f"file give {advice(column='all')}"
                    )
                cells = split(piece.strip(), mark)
                if cells is None:
                    raise bad_cell(number, piece, "opens a quote that is not closed")
                cells = cells[: filled(cells)] if ends else cells
                row_line = number
                if cells:
                    yield cells, array.array("q", [number]) * len(cells)
            begun = not ends
            number += ends
