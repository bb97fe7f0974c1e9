"""Lengths of time that are more than a number and a unit."""

import re
from decimal import Decimal

SECONDS_IN = {
    name: Decimal(seconds)
    for names, seconds in {
        "ps": "1e-12",
        "ns nsec nsecs nanosecond nanoseconds": "1e-9",
        "us \N{GREEK SMALL LETTER MU}s usec usecs microsecond microseconds": "1e-6",
        "ms msec msecs millisecond milliseconds": "1e-3",
        "s sec secs second seconds": "1",
        "min mins minute minutes": "60",
        "h hr hrs hour hours": "3600",
        "d day days": "86400",
    }.items()
    for name in names.split()
}
# Alone, m may be metres. Beside other units of time it is minutes.
AMONG_TIMES = {**SECONDS_IN, "m": Decimal(60), "w": Decimal(7 * 86400)}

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
