"""Finds what separates the fields of a table, from its first lines."""

import re
from collections import Counter

from phc.errors import FormatError
from phc.io.samples.cells.syntax import formatted, kind_of
from phc.io.samples.request import Request, advice, shown
from phc.io.samples.text.fields import SPACES, WHOLE, split

# Those that are rarer inside a field come first, and win when they explain the lines about as well.
CANDIDATES = (WHOLE, "\t", ";", "|", ",", SPACES)
ABOUT_AS_WELL = 0.7
FIRST_LINES, LAST_LINES = 40, 80  # that are scored; titles stand at the top, so the last say more
MOST_FIELDS = 200  # looked at in a line
# What is left of two numbers when a line is split at the wrong character.
TORN = re.compile(r"(?=[\d.,eE+-]*?\d[\s;|,])[\d\s;|.,eE+-]*+")
DIGIT_FIRST = re.compile(r"\W*\d")
# A time with a decimal comma, as Python's logging and log4j write it, before the rest of its line.
COMMA_IN_TIME = re.compile(r"\d:[0-5]\d:[0-6]\d,(?:\d{3}){1,3}(?=[]\t;|:+Z-]| (?![mun]?s\b))")
SPACED = re.compile(r"\d[ \t]+\d")


def fields_seen(fields: list[str]) -> int:
    """How many fields of a line are looked at: the first ones, counted from the first digit."""
    if len(fields) <= MOST_FIELDS:
        return len(fields)
    return MOST_FIELDS + next((i for i, cell in enumerate(fields) if DIGIT_FIRST.match(cell)), 0)


def is_datum(cell: str, delimiter: str) -> bool:
    kind = kind_of(cell)
    if kind == "number" and delimiter in (WHOLE, ","):
        return not SPACED.search(cell) and cell.strip() == cell.strip().strip(",")
    return kind in ("number", "time")


def score(lines: list[str], delimiter: str) -> float:
    """How many lines become rows of one width with a datum in them. Torn numbers halve a line."""
    by_width: Counter[int] = Counter()
    for line in lines:
        fields = split(line, delimiter) or []
        if len(fields) > 1 or (delimiter == WHOLE and "\t" not in line):
            cells = fields[: fields_seen(fields)]
            others = [cell for cell in cells if not is_datum(cell, delimiter)]
            if len(others) < len(cells):
                by_width[len(fields)] += 1 if any(TORN.fullmatch(c.strip()) for c in others) else 2
    # Ragged rows count for something, so that they are reported as such.
    return max(by_width.values(), default=0) * 0.75 + by_width.total() * 0.25


def commas_separate(lines: list[str], request: Request) -> bool:
    """Whether lines such as 12,5 are two fields rather than one number."""
    start = next(i for i, line in enumerate(lines) if score([line], WHOLE) or score([line], ","))
    rows = [(line, split(line, ",") or [line]) for line in lines[start:]]
    pairs = [(line, fields) for line, fields in rows if len(fields) > 1]
    header = (split(lines[start - 1], ",") or []) if start else []
    if request.decimal == ",":
        return False
    if len(request.columns) > 1 or (len(rows) == 1 and len(rows[0][1]) > 2):
        return True
    if len(header) == len(pairs[0][1]):
        return True
    if str(request.column).isdecimal() and str(request.column) != "1":
        return True
    if any(re.search(r",0\d", line) for line, _ in pairs):
        return False
    if sum(not score([line], WHOLE) for line, _ in pairs) > len(pairs) / 10:
        return True
    firsts = [fields[0].strip() for _, fields in rows]
    counting = len(rows) > 2 and firsts in ([str(i + k) for i in range(len(rows))] for k in (0, 1))
    named = isinstance(request.column, str) and not request.column.isdecimal()
    if any(len(fields) == 1 and score([line], WHOLE) for line, fields in rows) or named:
        return False
    if request.column is not None:
        return True
    if request.decimal or (len(header) == 1 and not counting):
        return False
    raise FormatError(
        f"lines such as {shown(pairs[0][0])} may be one number or two columns; for one number "
        f"give the decimal mark, as in {advice(decimal=',')}, and for columns choose one, "
        f"as in {advice(column=2)}"
    )


def find_delimiter(lines: list[str], request: Request) -> str:
    """`lines` are without comments and blank lines."""
    if len(lines) > FIRST_LINES + LAST_LINES:
        lines = lines[:FIRST_LINES] + lines[-LAST_LINES:]
    scores = {delimiter: score(lines, delimiter) for delimiter in CANDIDATES}
    torn = [line for line in lines if COMMA_IN_TIME.search(line)]
    if not request.timestamps:
        torn = [line for line in torn if line.count(",") == 1]
    if len(torn) > ABOUT_AS_WELL * len(lines):
        scores[","] = 0
    best = max(scores.values())
    # Without another delimiter, the line is a timestamp of the given form, or has one among words.
    form = request.time_format
    alone = not form or any(formatted(line.strip('"'), form) for line in lines[-3:])
    last_resort = WHOLE if alone else SPACES
    if best == 0:  # nothing is known as a datum, but a time format may make it one
        return next((d for d in "\t;|," if all(d in line for line in lines[-3:])), last_resort)
    good = [delimiter for delimiter in CANDIDATES if scores[delimiter] >= ABOUT_AS_WELL * best]
    if good[0] == WHOLE and "," in good:
        return "," if commas_separate(lines, request) else WHOLE
    if good[0] == WHOLE and SPACES in good and re.fullmatch("[2-7]", str(request.column)):
        return SPACES  # The column is one of the fields of a timestamp.
    if good[0] == "," and scores[WHOLE] and not commas_separate(lines, request):
        return WHOLE
    if good[0] == SPACES and request.time_format and " " in request.time_format:
        return next((d for d in "\t;|," if d in lines[-1]), last_resort)
    return good[0]
