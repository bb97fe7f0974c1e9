"""What one cell may say: a number, a length of time, a point in time, or nothing."""

import datetime
import functools
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from phc.io.encoding import legible
from phc.io.samples.cells.durations import CLOCK, SECONDS_IN, SHORT_CLOCK, seconds_of

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "+nan", "-nan", "nat", "null", "none", "nil"}
    | {"missing", "-", "--", "---", "\N{EM DASH}", ".", "?", "\\n"}
)
SHEET_ERROR = re.compile(
    r"#(n/a|nv|(div/0|value|ref|num|null|wert|zahl|bezug|valeur|spill|calc)!|name\?)", re.I
)
INFINITE = re.compile(r"[+-]?inf(inity)?", re.I | re.A)
OTHER_UNITS = frozenset("% $ € £ ¥ m b kb mb gb bytes weeks months years".split())  # noqa: SIM905
SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|gesamt|somme|mean|average|avg|mittelwert|median|count"
    r"|min(imum)?|max(imum)?|st\.?d\.? ?(de?v|ev)?|sd) ?:?",
    re.I,
)
LOOKALIKES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")

# Fortran writes D or Q for E, and drops the letter from an exponent of three digits.
NUMBER = re.compile(
    r"(?P<before>[$€£¥]?) ?(?P<sign>[+-]?)(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.,])?)"
    r"(?:[edq](?P<power>[+-]?\d{1,5})|(?<=\d)(?P<bare>[+-][123]\d\d))?"
    r" ?(?P<after>[%$€£¥]|[^\W\d_]{1,12})?",
    re.I,
)
DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\2\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}](\d*))?"
    )
    for mark, group in (".,", ",.")
}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DATE = re.compile(
    r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)"
    r"|(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<year>\d{4})"
    r"|(?:[a-z]{3},? )?(?:(?P<day>\d\d?)[-/ ](?P<name>[a-z]{3,9})[-/ ]"
    r"|(?P<name2>[a-z]{3,9}) (?P<day2>\d\d?),? )(?P<year2>\d{4})",
    re.I,
)
# The hours by which a named time zone is ahead of UTC. Some names have further meanings, which does
# no harm, because only a change between winter and summer time affects a gap.
ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1},
    **{"mesz": 2, "eet": 2, "eest": 3, "msk": 3, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9, "awst": 8},
    **{"acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "nst": -3.5},
    **{"ndt": -2.5, "ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7},
    **{"mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10, "sast": 2},
}
# IST is used in India, Ireland and Israel, so it can be compared only with itself.
ZONE_NAME = "|".join([*ZONES, "ist", "idt"])
# A date as syslog writes it, or with the year last, as C's ctime and the command date do.
MONTH_FIRST = re.compile(
    r"(?:[a-z]{3} )?([a-z]{3}) +(\d\d?) (\d\d?:\d\d:[\d.,]+(?: [ap]m)?)"
    rf"(?:( (?:{ZONE_NAME}|[+-]\d\d(?:\d\d)?))? ((?:19|20)\d\d))?",
    re.I,
)
LEAP_YEAR = 2000  # stands in for a year that is not written, since it has every day
EPOCH = datetime.datetime(1970, 1, 1)
NO_YEAR = "a date without a year"
# A percentile: p99.9, p(95), 99th or 99%.
PERCENTILE = re.compile(
    r"(?:p|q|pct|percentile)[ _(]?(\d{1,6}(?:[._,]\d{1,12})?)\)?"
    r"|(\d{1,3}(?:[.,]\d{1,12})?) ?(?:%|th|st|nd|rd)(?:[ _]?(?:percentile|pct|line|ile))?",
    re.I,
)
NAMED_LEVELS = {"min": 0.0, "minimum": 0.0, "med": 0.5, "median": 0.5, "max": 1.0, "maximum": 1.0}
TIME_OF_DAY = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)? ?([ap]m)?"
    rf" ?({ZONE_NAME})?(?:([+-])(\d\d):?(\d\d)?(?: (?:{ZONE_NAME}))?)?",
    re.I,
)


class Number(NamedTuple):
    text: str  # as float() reads it
    unit: str
    grouped: bool  # by the other of point and comma


class Moment(NamedTuple):
    seconds: Decimal
    kind: str  # moments of different kinds cannot be compared


def tidy(cell: str) -> str:
    """Without padding, a trailing comment, full-width digits or a typographic minus."""
    if not cell.isascii():
        cell = legible(cell)
        if not re.search("[²³¹¼-¾\u2070-\u209f\u2150-\u215f]", cell):  # 10³ is not 103
            cell = unicodedata.normalize("NFKC", cell).translate(LOOKALIKES)
    cell = cell.strip(" \t\0\f")
    if "#" in cell:
        cell = re.split(r"\s#", cell, maxsplit=1)[0].rstrip()
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def is_missing(text: str, extra: frozenset[str] = frozenset()) -> bool:
    lower = text.casefold()
    return lower in MISSING or lower in extra or SHEET_ERROR.fullmatch(text) is not None


def is_unit(text: str) -> bool:
    return text.lower() in SECONDS_IN or text.lower() in OTHER_UNITS


def are_units(cells: list[str]) -> bool:
    """Whether a column holds units of time. A lone letter may as well be a label."""
    different = set(map(tidy, cells)) - {""}
    return different <= SECONDS_IN.keys() and any(len(cell) > 1 for cell in different)


def number(text: str, mark: str) -> Number | None:
    """The number in a tidy cell, if `mark` is the decimal mark and any groups are sound."""
    found = NUMBER.fullmatch(text)
    digits = found and DIGITS[mark].fullmatch(found["digits"])
    if not found or not digits or (found["before"] and found["after"]):
        return None
    whole, fraction = digits[1], digits[3]
    if mark in whole or (found["bare"] and not fraction):
        return None
    power = found["power"] or found["bare"] or "0"
    plain = whole if whole.isdigit() else re.sub(r"\D", "", whole)
    return Number(
        f"{found['sign']}{plain}.{fraction or 0}e{power}",
        found["before"] or found["after"] or "",
        "," in whole or "." in whole,
    )


def typed_number(text: str) -> str:
    """The text of a number that JSON or a workbook stores as such, in a form with one reading.

    1.234 could have a mark of thousands, but 1.2340 cannot.
    """
    return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text


def any_number(text: str, marks: str = ".,") -> Number | None:
    """The number in a tidy cell, by the first of two decimal marks that gives one."""
    return number(text, marks[0]) or number(text, marks[1])


def level_of(text: str) -> float | None:
    """The probability that a label such as p99 or median stands for."""
    found = PERCENTILE.fullmatch(text := text.strip())
    if not found:
        return NAMED_LEVELS.get(text.lower())
    digits = re.sub("[_,]", ".", found[1] or found[2])
    if found[1] and re.fullmatch(r"99\d+", digits):  # p999
        digits = f"99.{digits[2:]}"
    level = float(Decimal(digits) / (1 if text[0] in "qQ" and digits[:2] == "0." else 100))
    return level if level <= 1 else None


@functools.lru_cache(maxsize=256)
def day_number(date: str, day_first: bool) -> int | None:
    found = DATE.fullmatch(date)
    assert found
    if found["y"]:
        year, month, day = int(found["y"]), int(found["m"]), int(found["d"])
    elif found["year"]:
        year, month, day = int(found["year"]), int(found["first"]), int(found["second"])
        if day_first or found["mark"] == ".":
            month, day = day, month
    else:
        name = (found["name"] or found["name2"])[:3].lower()
        month = MONTHS.index(name) + 1 if name in MONTHS else 0
        year, day = int(found["year2"]), int(found["day"] or found["day2"])
    try:
        return (datetime.datetime(year, month, day) - EPOCH).days
    except ValueError:
        return None


def moment(text: str, day_first: bool) -> Moment | None:
    """A date, a time of day or both, in seconds from 1970."""
    text = text.strip("[]")
    if found := MONTH_FIRST.fullmatch(text):
        day = f"{found[2]}-{found[1]}-{found[5] or LEAP_YEAR}"
        when = moment(f"{day} {found[3]}{found[4] or ''}", day_first)
        return when if found[5] or not when else Moment(when.seconds, NO_YEAR)
    days: int | None = 0
    if date := DATE.match(text):
        days = day_number(date[0], day_first)
        text = re.sub(r"^(?:[Tt:_]|,? +)", "", text[date.end() :]) or "0:00"
    time = TIME_OF_DAY.fullmatch(text)
    if days is None or not time or not (date or time[3] or time[5]):
        return None
    hours = int(time[1])
    if hours > (12 if (time[5] or "").lower() == "am" else 23):
        return None
    if time[5]:
        hours = hours % 12 + 12 * (time[5].lower() == "pm")
    zone = (time[6] or "").lower()
    offset = round(60 * ZONES.get(zone, 0))
    if time[7]:
        offset = int(f"{time[7]}1") * (60 * int(time[8]) + int(time[9] or 0))
    seconds = ((days * 24 + hours) * 60 + int(time[2]) - offset) * 60 + int(time[3] or 0)
    kind = "a date" if date else "a time of day"
    if zone in ZONES or time[7]:
        kind += " with a time zone"
    elif zone:
        kind += f" in the zone {zone.upper()}"
    return Moment(seconds + Decimal(f"0.{time[4] or 0}"), kind)


def formatted(text: str, form: str) -> Moment | None:
    """A point in time in a form of `strptime`."""
    text = text.strip()
    kind = "a date" if re.search("%[djcx]", form) else "a time of day"
    if "%d" in form and not re.search("%[yYG]", form):
        kind = NO_YEAR if re.search("%[mbB]", form) else kind
        text, form = f"{text} {LEAP_YEAR}", form + " %Y"
    try:
        when = datetime.datetime.strptime(text, form)
    except (ValueError, re.error):
        return None
    since = when.replace(tzinfo=None) - EPOCH
    since -= when.utcoffset() or datetime.timedelta()
    seconds = Decimal(since // datetime.timedelta(microseconds=1)).scaleb(-6)
    return Moment(seconds, kind)


def is_summary(cell: str) -> bool:
    """Whether this is the label of a spreadsheet's row of totals."""
    return SUMMARY.fullmatch(cell.strip()) is not None


def kind_of(cell: str, extra: frozenset[str] = frozenset()) -> str:
    """One of "missing", "number", "time" and "text", whatever the file's conventions."""
    text = tidy(cell)
    if is_missing(text, extra):
        return "missing"
    if not re.search(r"\d", text):
        return "number" if INFINITE.fullmatch(text) else "text"
    found = any_number(text)
    if found and (not found.unit or is_unit(found.unit)):
        return "number"
    if CLOCK.fullmatch(text) or SHORT_CLOCK.fullmatch(text):
        return "time"
    if moment(text, True) or moment(text, False):
        return "time"
    return "text" if seconds_of(text) is None else "number"
