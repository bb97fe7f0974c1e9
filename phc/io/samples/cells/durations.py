"""Lengths of time that are more than a number and a unit."""

import re
import unicodedata
from decimal import Decimal

SECONDS_IN = {
    name: Decimal(seconds)
    for names, seconds in {
        "ps": "1e-12",
        "ns nsec nsecs nanosecond nanoseconds nanos": "1e-9",
        "us \N{GREEK SMALL LETTER MU}s usec usecs microsecond microseconds micros": "1e-6",
        "ms msec msecs millisecond milliseconds millis": "1e-3",
        "s sec secs second seconds": "1",
        "min mins minute minutes": "60",
        "h hr hrs hour hours": "3600",
        "d day days": "86400",
    }.items()
    for name in names.split()
}
# Alone, m may be metres. Beside other units of time it is minutes.
AMONG_TIMES = {**SECONDS_IN, "m": Decimal(60), "w": Decimal(7 * 86400)}

SYMBOLS = {SECONDS_IN[symbol]: symbol for symbol in ("ps", "ns", "us", "ms", "s", "min", "h", "d")}
# A unit at the end of a title: in brackets, or as a word of its own. After "per" it makes a rate,
# and a final "min" or "d" is as often a minimum or a label.
UNIT_IN_TITLE = re.compile(
    r"[(\[] ?(?:in )?([^\W\d_]+) ?[)\]]:?$|(?:^|(?<!per)[_ .@])(?!min$|[dh]$)([^\W\d_]+):?$"
)

AMOUNT = r"\d{1,18}(?:[.,]\d{1,18})?"
# The days are as Python and pandas, Slurm and ps, or .NET write them.
CLOCK = re.compile(r"(?:(\d{1,9})(?: days?,? |[-.]))?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
SHORT_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d([.,]\d+)?)")
# ISO 8601, without years and months, which have no fixed length.
ISO = re.compile(
    rf"P(?=.*\d)(?:({AMOUNT})W)?(?:({AMOUNT})D)?(?:T(?:({AMOUNT})H)?(?:({AMOUNT})M)?(?:({AMOUNT})S)?)?"
)
PART = re.compile(rf"({AMOUNT}) ?([^\W\d_]{{1,12}})")
PARTS = re.compile(rf"{PART.pattern}(?:,? ?{PART.pattern}){{1,7}}")


def unit_in_title(title: str) -> str:
    """The symbol of the unit of time in a title such as "gap (s)", "rtt_ms" or "waitMs", or ""."""
    if re.search(r"[*+]| [-/] |/ ?\d", title):  # A sum of columns may change the unit.
        return ""
    title = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", title[-200:].strip()))
    found = UNIT_IN_TITLE.search(title.lower())
    word = (found[1] or found[2]) if found else ""
    # A column named "day" or "second" holds a part of a date.
    if word not in SECONDS_IN or title.lower() in ("s", "day", "hour", "minute", "second"):
        return ""
    return SYMBOLS[SECONDS_IN[word]]


def total(amounts: tuple[str | None, ...], units: str | list[str]) -> Decimal:
    terms = (
        Decimal(amount.replace(",", ".")) * AMONG_TIMES[unit]
        for amount, unit in zip(amounts, units, strict=True)
        if amount
    )
    return sum(terms, Decimal(0))


def seconds_of(text: str) -> Decimal | None:
    """Of 1:02:03.5, 1-02:00:00, 2:03.5, PT185S or 1m18s. The cell is tidy."""
    if text[:1] == "-" and text[1:2] != "-" and "day" not in text:
        length = seconds_of(text[1:])
        return length and -length
    if found := CLOCK.fullmatch(text):
        return total(found.groups(), "dhms")
    if found := SHORT_CLOCK.fullmatch(text):  # only seconds have a fraction
        return total(found.groups()[:2], "ms") if found[3] else None
    if found := ISO.fullmatch(text):
        return total(found.groups(), "wdhms")
    if PARTS.fullmatch(text):
        amounts, units = zip(*PART.findall(text.lower()), strict=True)
        lengths = [AMONG_TIMES.get(unit, 0) for unit in units]
        if all(lengths) and lengths == sorted(set(lengths), reverse=True):
            return total(amounts, list(units))
    return None
