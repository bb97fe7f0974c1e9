"""Reads round-trip times from the output of ping: Linux, BSD, macOS, BusyBox and Windows.

iputils translates every word and unit of a reply, so replies are known by their form.
"""

import array
import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from phc.core import Array
from phc.errors import FormatError
from phc.io.samples.request import Batch, Log, Occurrences, Request, bad_cell, counted
from phc.io.samples.source import Source
from phc.io.samples.table.extract import extract, own_columns
from phc.io.samples.table.table import Table
from phc.io.samples.trace import Trace

# The unit is "ms", Kabyle's "mts" or a word in another script. Windows never translates "TTL".
TIME = re.compile(
    r"[^\s=<]([=<])(\d{1,12}(?:[.,]\d+)?)[\s\udca0]?"
    r"(?:mt?s\b|[^\0-\x7f]{1,9}(?= TTL=|\s*$|\s?[(\uff08]))"
)
REPLY = re.compile(r"\b(?:ttl|hlim|(?:icmp_)?[sr]eq) ?=\d|^Reply from ", re.IGNORECASE)
BANNER = re.compile(r"PING6?[ (].*\bbytes\b|\S+ \S+ ?\(.*\) .*\d ?\(\d+\) |Pinging \S+ .*bytes")
SEQUENCE = re.compile(r"(?:[sr]eq ?[= ]|po\S{1,2}ad\S=)(\d{1,9})")  # Czech has its own word
REMARK = re.compile(r"[(\uff08].*[)\uff09]")  # after the time, such as "(DUP!)"
# Apart from a duplicate, only a wrong checksum or sender is marked so, in whichever language.
CORRUPT = re.compile(r"[(\uff08](?!DIFFERENT ADDRESS)[^\W\d_].*[!\uff01][)\uff09]")
LOST = re.compile(r"time(d )?out|no answer|unreachable|exceeded|expired|failure", re.IGNORECASE)
TOTALS = re.compile(r"(\d{1,12}) packets transmitted|: \S+ = (\d{1,12}), \S+ = \d+, \S+ = \d+")
TRANSLATED_TOTALS = re.compile(r"\D*(\d{1,12})\D+\d+\D.*%")  # in the line after "--- host ---"
WRAP = 1 << 16  # of the sequence numbers


def recognises(source: Source, request: Request) -> bool:
    if str(request.column).lower() not in ("none", "1", "rtt", "time"):
        return False
    lines = [line[:300] for line in source.text.opening[:50]]
    begins = any(BANNER.match(line) and line.upper().startswith("PING") for line in lines)
    return begins or any(REPLY.search(line) and TIME.search(line) for line in lines)


def read(source: Source, request: Request, log: Log) -> Trace:
    own_columns(request, "the output of ping", "column")
    log.notes.append("this is the output of ping")
    log.place = "reply"
    times, lost = replies(source, log)

    def batches(needed: list[int], watched: list[int]) -> Iterator[Batch]:
        yield [times] * len(needed), range(1, len(times) + 1)

    table = Table(["rtt"], [[]], batches, units={0: "ms"}, known=True)
    trace = extract(table, dataclasses.replace(request, column=1), log)
    return dataclasses.replace(trace, missing=trace.missing + lost)


def replies(source: Source, log: Log) -> tuple[Array, int]:
    """The times, and how many packets were lost."""
    times = array.array("d")
    duplicates, corrupt, bounds, strays = (Occurrences() for _ in range(4))
    overdue: set[int] = set()  # the packets that were reported as unanswered, and may yet be
    within_run = False  # Without their banners, the replies of several runs share their numbers.
    unknown = Occurrences()  # lines since the last reply; a translated "timed out" is one
    failures = sent = spanned = 0  # three witnesses of lost packets
    last: int | None = None
    answered, closing = bytearray(WRAP), False
    for number, line in source.text.lines():
        if (line := line[:1000]).startswith("#"):
            continue
        found, sequence = TIME.search(line), SEQUENCE.search(line)
        place = int(sequence[1]) % WRAP if sequence else None
        if found is None:
            if totals := TOTALS.search(line) or (closing and TRANSLATED_TOTALS.match(line)):
                sent, within_run = sent + int(totals[totals.lastindex or 1]), False
            elif BANNER.match(line):
                last, answered, overdue, within_run = None, bytearray(WRAP), set(), True
            elif LOST.search(line):
                failures += place not in overdue
                overdue.update([] if place is None else [place])
            elif REPLY.search(line) and re.search(r"(?i)bytes from|time[=<]|ttl ?=", line):
                raise bad_cell(number, line, "is a reply without a time; it may be cut short")
            elif times and line.strip():
                unknown.add(number)
            closing = line.startswith("---")
        elif "DUP!" in line or (
            place is not None
            and answered[place]
            and (within_run or REMARK.search(line, found.end()))
        ):
            duplicates.add(number)
        elif CORRUPT.search(line, found.end()):
            corrupt.add(number)
        else:
            strays.add(unknown.first, unknown.count)
            unknown = Occurrences()
            if found[1] == "<":
                bounds.add(number)
            times.append(float(found[2].replace(",", ".")) / (2 if found[1] == "<" else 1))
            if place is not None:
                failures -= place in overdue
                overdue.discard(place)
                answered[place], answered[place - WRAP // 2] = True, False
                step = 1 if last is None else (place - last) % WRAP
                if step < WRAP // 2:  # otherwise a late reply
                    spanned, last = spanned + step, place
    if not times:
        raise FormatError("this is the output of ping, but no packet was answered")
    lost = max(sent - len(times), spanned - len(times), 0 if sent else failures, 0)
    if lost > corrupt.count:
        log.warn("lost_packets", f"left out {counted(lost - corrupt.count, 'lost packet')}")
    elif strays.count and not sent:
        log.warn("left_out", f"left out {strays.told('line')} between the replies")
    if duplicates.count:
        log.warn("left_out", f"left out {duplicates.told('duplicate')}")
    if corrupt.count:
        log.warn("left_out", f"left out {corrupt.told('corrupt packet')}")
    if bounds.count:
        log.warn("bounds", f"read {bounds.told('time')} such as '<1ms' as half the bound")
    return np.frombuffer(times), lost
