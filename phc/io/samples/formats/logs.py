"""Reads a log by a regular expression, whose groups become the columns."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from phc.errors import InputError
from phc.io.encoding import legible
from phc.io.samples.cells import syntax
from phc.io.samples.cells.durations import AMONG_TIMES
from phc.io.samples.request import Log, Occurrences, Request, advice, counted, shown
from phc.io.samples.source import Source
from phc.io.samples.sums.lookup import is_found
from phc.io.samples.table import meanings
from phc.io.samples.table.extract import extract
from phc.io.samples.table.table import Row, table_of
from phc.io.samples.trace import Trace


class KnownLog(NamedTuple):
    tool: str
    pattern: re.Pattern[str]
    column: str  # that is read unless another is named
    unit: str
    where: tuple[str, ...] = ()
    missing: frozenset[str] = frozenset()
    words: tuple[str, ...] = ()  # that the first lines must also have


KNOWN_LOGS = (
    KnownLog(
        "fping",
        re.compile(
            r"^(?:\[[^]]+\] )?(?P<host>\S+) +: \[(?P<seq>\d+)\], "
            r"(?:\d+ bytes, (?P<rtt>[\d.]+) ms|timed out) \("
        ),
        "rtt",
        "ms",
    ),
    KnownLog(
        "the shell's time",
        re.compile(r"(?i)^(?P<kind>real|user|sys)\s+(?P<time>(?:\d+m ?)?\d+[.,]\d+s?)\s*$"),
        "time",
        "s",
        where=("kind=real",),
        words=("real", "user", "sys"),
    ),
    KnownLog(
        "Go's benchmarks",
        re.compile(r"^(?P<name>Benchmark\S*)\s+\d+\s+(?P<time>[\d.]+) ns/op"),
        "time",
        "ns",
    ),
    KnownLog(
        "strace",
        re.compile(r"^(?:[][\d:. ]|pid )*+(?:<\.\.\. )?(?P<call>\w+)[( ].* <(?P<time>\d+\.\d+)>$"),
        "time",
        "s",
    ),
    KnownLog(
        "HAProxy",
        re.compile(
            r"\] (?P<frontend>\S+) (?P<backend>[^\s/]+)/(?P<server>\S+) (?P<TR>-?\d+)/"
            r"(?P<Tw>-?\d+)/(?P<Tc>-?\d+)/(?P<Tr>-?\d+)/\+?(?P<Ta>\d+) (?P<status>-?\d+) "
        ),
        "Ta",
        "ms",
        missing=frozenset({"-1"}),
    ),
)
LINES_SEEN = 50
# Advice has no backslashes, so that it means the same in a shell and in Python.
NUMBER = "[0-9][0-9.]*(?:[eE][-+]?[0-9]+)?"
UNIT = "(?:[mun\N{MICRO SIGN}]?s(?:ec(?:ond)?s?)?|min)(?![a-z])"
KEYED = re.compile(
    rf"""(?<![\w-])([A-Za-z][\w-]{{0,40}})(["']? ?[=:] ?["']?| ){NUMBER}( ?{UNIT})?"""
)
CUT_SHORT = re.compile(r"\d|\.\d|[eE][-+]?\d")


def known_log(source: Source, request: Request) -> KnownLog | None:
    lines = source.text.opening[:LINES_SEEN]
    for known in () if request.delimiter else KNOWN_LOGS:
        fields = [*known.pattern.groupindex]
        ours = all(isinstance(c, str) and is_found(fields, c) for c in request.mentioned)
        ours = ours and all(word in " ".join(lines).lower() for word in known.words)
        if ours and not request.timestamps and any(map(known.pattern.search, lines)):
            return known
    return None


def recognises(source: Source, request: Request) -> bool:
    return request.pattern is not None or known_log(source, request) is not None


def suggested_pattern(lines: list[str]) -> str | None:
    """One that takes a duration such as rt=0.057 or "took 12 ms" from these lines."""
    found: Counter[tuple[str, str]] = Counter()
    units: set[tuple[str, str]] = set()
    for line in lines[:200]:
        for key, joint, unit in KEYED.findall(line):
            named = meanings.likeness(key) or key in ("rt", "t")
            summary = syntax.is_summary(key) and key.lower() != "total"
            if (unit or (named and joint != " ")) and not (summary or key == "med"):
                found[key, joint] += 1
                units |= {(key, joint)} if unit else set()
    usual = [each for each, n in found.items() if n >= max(2, max(found.values()) / 2)]
    if not usual:
        return None
    key, joint = max(usual, key=lambda each: (meanings.likeness(each[0]), each in units))
    return f"(?<![A-Za-z_]){key}{joint}({NUMBER}{' ?[a-zµ]+' if (key, joint) in units else ''})"


def pattern_advice(lines: list[str]) -> str:
    pattern = suggested_pattern(lines)
    return f"; to take a number from each line, give {advice(pattern=pattern)}" if pattern else ""


def matching_rows(source: Source, pattern: re.Pattern[str], log: Log) -> Iterator[Row]:
    """The groups of each line's first match, or the whole match if there is no group."""
    skipped, repeats, torn = Occurrences(), Occurrences(), Occurrences()
    units: set[str] = set()
    matched = 0
    for number, line in source.text.lines():
        found = pattern.search(line := legible(line))
        if found is None:
            skipped.add(number, bool(line.strip()))
            continue
        matched += 1
        end = found.end(pattern.groups and (found.lastindex or 0))
        if end < len(line) and line[end - 1 : end].isdigit():
            if CUT_SHORT.match(line, end):
                torn.add(number)
            elif unit := re.match(r" ?([^\W\d_]+)", line[end : end + 14]):
                units |= {unit[1].replace("\N{MICRO SIGN}", "u")} & AMONG_TIMES.keys()
            if pattern.groups == 1 and pattern.search(line, found.end()):
                repeats.add(number)
        yield number, found.groups("") or (found[0],)
    if not matched:
        example = f"; the first line is {shown(source.text.opening[0], 100)}"
        raise InputError(f"the pattern '{pattern.pattern}' matches no line{example}")
    if skipped.count:
        log.notes.append(f"skipped {counted(skipped.count, 'line')} without a match")
    if torn.count:
        log.warn("pattern", f"the pattern takes only part of a number in {torn.told('line')}")
    if repeats.count:
        log.warn("pattern", f"took only the first of several matches in {repeats.told('line')}")
    if len(units) > 1:
        log.warn(
            "units",
            f"the numbers are in different units ({', '.join(sorted(units))}); take the unit "
            "into the pattern's group, as in ([0-9.]+ ?[a-z]+)",
        )


def read(source: Source, request: Request, log: Log) -> Trace:
    known = None if request.pattern else known_log(source, request)
    pattern = known.pattern if known else request.pattern
    assert pattern
    by_number = {number: name for name, number in pattern.groupindex.items()}
    header = [by_number.get(i + 1, str(i + 1)) for i in range(max(pattern.groups, 1))]
    table = table_of(header, matching_rows(source, pattern, log), delimiter=" ", usual_mark=None)
    table.names = header if by_number else []
    if known:
        log.notes.append(f"this is the output of {known.tool}")
        request = dataclasses.replace(
            request,
            column=request.column or known.column,
            where=request.where or known.where,
            missing=request.missing | known.missing,
        )
        table.units = {table.index(request.column or 1): known.unit}
        table.series = [0] if known.where else []
    return extract(table, request, log)
