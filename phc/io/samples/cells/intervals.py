"""The ways in which a histogram's bucket is written: 10-20, 8 -> 15, [512, 1K), <=20, 50+, More."""

import re
from decimal import Decimal
from typing import NamedTuple

# An edge is a number with an optional unit or multiple, an infinity, or dots for an open end.
UNIT = r"(?: ?(?!to\b)[^\W\d_]{1,12})?"
NUMBER = r"[-+]?(?:\d+(?:\.\d+|\.(?!\.))?|\.\d+)(?:e[-+]?\d+)?"
OPEN_END = rf"[-+]?(?:inf(?:inity)?|∞)|\.\.\.{UNIT}"
EDGE = rf"(?>{OPEN_END}|{NUMBER}{UNIT})"
# Each form has the groups `lower` and `upper`, or one of them. 1d-3 is a number of Fortran.
FORMS = (
    rf"[(\[] *(?P<lower>{EDGE}) *(?:[,;]|->?|\.\.) *(?P<upper>{EDGE}) *[)\][]",
    rf"(?![\d.]+[dq]-\d+(?![\w.]))(?P<lower>{EDGE}) *(?:->?|to|\.\.|~) *(?P<upper>{EDGE})",
    rf">=? *(?P<lower>{EDGE}) +<=? *(?P<upper>{EDGE})",
    rf"(?:<=?|≤|up to) *(?P<upper>{EDGE})",
    rf"(?:>=?|≥|over) *(?P<lower>{EDGE})",
    rf"(?P<lower>{EDGE}) *(?:\+|or more)",
    r"more|overflow|und größer",
)
PATTERNS = [re.compile(form, re.IGNORECASE) for form in FORMS]
ANY_FORM = re.sub(r"\?P<\w+>", "?:", "|".join(FORMS))
ANY_PATTERN = re.compile(ANY_FORM, re.IGNORECASE)
UNBOUNDED = re.compile(OPEN_END, re.IGNORECASE)
MULTIPLE = re.compile(r"(?<![\d.])(\d{1,9}(?:\.\d{1,9})?) ?([kKMGT])(i?)\b")


class Interval(NamedTuple):
    """The edges as they are written. `lower` is empty if the bucket does not state it."""

    lower: str
    upper: str


def interval(text: str) -> Interval | None:
    """The interval in a tidy cell, or None if it holds something else, such as a single number."""
    if not ANY_PATTERN.fullmatch(text):
        return None
    edges = next(found for pattern in PATTERNS if (found := pattern.fullmatch(text))).groupdict()
    lower, upper = edges.get("lower", ""), edges.get("upper", "inf")
    return Interval(
        "" if UNBOUNDED.fullmatch(lower) else lower, "inf" if UNBOUNDED.fullmatch(upper) else upper
    )


def upper_edge(text: str) -> str:
    """The upper edge of an interval. Any other text stays as it is."""
    found = interval(text)
    return found.upper if found else text


def without_multiples(text: str) -> str:
    """Writes out 1K and 2M in a column of buckets. K is 1024 where the edges are powers of two."""
    if not MULTIPLE.search(text):
        return text
    amounts = {int(digits) for digits in re.findall(r"\d{1,9}", text)} - {0}
    binary = bool(amounts & {256, 512, 768}) or (
        len(amounts) > 2 and all(amount.bit_count() == 1 for amount in amounts)
    )

    def written_out(found: re.Match[str]) -> str:
        thousand = 1024 if binary or found[3] else 1000
        return str(Decimal(found[1]) * thousand ** " KMGT".index(found[2].upper()))

    return MULTIPLE.sub(written_out, text)
