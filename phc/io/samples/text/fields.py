"""Splits a line of a table into its fields."""

import functools
import re

from phc.io.samples.cells.syntax import SHEET_ERROR

SPACES = " "  # as a delimiter: any run of spaces and tabs
WHOLE = ""  # as a delimiter: none, the line is one field
TYPED = "typed"  # as a table's delimiter: the format tells numbers from text, as JSON does
MOST_LINES_IN_A_FIELD = 200
OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')
COMMENT = re.compile(r"[ \t]*(#+|%+|//)")
# Rules of text tables, code fences, the brackets of a list, and the last line of psql.
DECORATION = re.compile(r"\s*+(?:(?=[-=+|: ]*?[-=]{3})[-=+|: ]*+|```\w*|[][]|\(\d+ rows?\))\s*")


@functools.cache
def field_pattern(delimiter: str) -> re.Pattern[str]:
    """A quoted field, one whose quote is still open at the end, or a bare one; then its end."""
    stop = {SPACES: r" \t", WHOLE: r"\n"}.get(delimiter, re.escape(delimiter))
    pad = "" if delimiter == SPACES else " *"
    end = rf"[{stop}]{'+' if delimiter == SPACES else ''}|\Z"
    inside = r'(?:[^"]++|"")*+'
    return re.compile(rf'(?:{pad}"({inside})"{pad}|{pad}"({inside})\Z|([^{stop}]*))({end})')


def split(line: str, delimiter: str) -> list[str] | None:
    """The fields without their quotes, or None if a quote is left open."""
    if delimiter in (SPACES, WHOLE):
        line = (re.split(r"[ \t]#(?![A-Z])", line)[0] if "#" in line else line).strip(" \t")
    if '"' not in line:
        if delimiter == SPACES:
            return line.split() if line.isascii() else re.split(r"[ \t]+", line)
        return line.split(delimiter) if delimiter else [line]
    fields = []
    for found in field_pattern(delimiter).finditer(line):
        quoted, unclosed, bare, end = found.groups()
        if unclosed is not None or (bare and "\n" in line and bare.lstrip().startswith('"')):
            return None
        fields.append(bare if quoted is None else quoted.replace('""', '"').replace("\n", " "))
        if not end:
            break
    return fields


def is_comment(line: str) -> bool:
    """A spreadsheet's #N/A is a missing value, and no comment."""
    return COMMENT.match(line) is not None and not SHEET_ERROR.match(line.lstrip())


def is_blank(line: str, delimiter: str = ",;|") -> bool:
    return not line.strip(" \t\f\0\xa0" + delimiter) or DECORATION.fullmatch(line) is not None


def joined(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Numbered lines, with those that a quoted text runs over as one, whatever the delimiter."""
    result = []
    i = 0
    while i < len(lines):
        number, line = lines[i]
        i += 1
        if line.count('"') % 2 and OPEN_QUOTE.search(line) and not is_comment(line):
            later = range(i, min(i + MOST_LINES_IN_A_FIELD, len(lines)))
            end = next((k + 1 for k in later if lines[k][1].count('"') % 2), i)
            line = "\n".join([line, *(text for _, text in lines[i:end])])
            i = end
        result.append((number, line))
    return result


def filled(fields: list[str]) -> int:
    """The number of fields, without the empty ones at the end."""
    count = len(fields)
    while count and not fields[count - 1].strip():
        count -= 1
    return count
