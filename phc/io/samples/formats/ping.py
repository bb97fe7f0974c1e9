"""Reads round-trip times from the output of ping: Linux, BSD, macOS, BusyBox and Windows."""

import array
import re
from collections.abc import Iterator

import numpy as np

from phc.errors import FormatError, InputError
from phc.io.samples.request import Log, Request, Tally, bad_cell, counted
from phc.io.samples.source import whole_lines
from phc.io.samples.trace import Trace

# Windows translates "time" and "ms", but not "TTL".
TIME = re.compile(r"[^\s=<]([=<])(\d{1,12}(?:[.,]\d+)?) ?(?:ms\b|[^\0-\x7f]{1,4}(?= TTL=))")
REPLY = re.compile(r"\b(?:ttl|hlim|(?:icmp_)?[sr]eq)=\d|^Reply from ", re.IGNORECASE)
BANNER = re.compile(r"PING6?[ (].*\bbytes\b|Pinging \S+ .*bytes")
SEQUENCE = re.compile(r"[sr]eq[= ](\d{1,9})")
LOST = re.compile(r"time(d )?out|no answer|unreachable|exceeded|expired|failure", re.IGNORECASE)
TOTALS = re.compile(r"(\d{1,12}) packets transmitted|: \S+ = (\d{1,12}), \S+ = \d+, \S+ = \d+")
WRAP = 1 << 16  # of the sequence numbers


def is_ping(head: list[str], request: Request) -> bool:
    if request.delimiter or str(request.column).lower() not in ("none", "1", "rtt", "time"):
        return False
    lines = [line[:300] for line in head[:50]]
    return any((REPLY.search(line) and TIME.search(line)) or BANNER.match(line) for line in lines)


def read_ping(blocks: Iterator[str], request: Request, log: Log) -> Trace:
    if request.timestamps or request.weights is not None or request.censored is not None:
        raise InputError("this is the output of ping, which has no timestamps, weights or status")
    times = array.array("d")
    duplicates, bounds, strays = Tally(), Tally(), Tally()
    unknown = Tally()  # lines since the last reply; a translated "timed out" is one
    failures = sent = spanned = 0  # three witnesses of lost packets
    last: int | None = None
    lines = (line for text in whole_lines(blocks) for line in text.split("\n")[:-1])
    for number, line in enumerate(lines, 1 + request.skip):
        found = TIME.search(line)
        if line.startswith("#"):
            continue
        if found is None:
            if totals := TOTALS.search(line):
                sent += int(totals[1] or totals[2])
            elif BANNER.match(line):
                last = None
            elif LOST.search(line):
                failures += 1
            elif REPLY.search(line) and re.search(r"bytes from|time[=<]", line):
                raise bad_cell(number, line, "is a reply without a time; it may be cut short")
            elif times and line.strip():
                unknown.add(number)
        elif "DUP!" in line:
            duplicates.add(number)
        else:
            strays.add(unknown.first, unknown.count)
            unknown = Tally()
            if found[1] == "<":
                bounds.add(number)
            times.append(float(found[2].replace(",", ".")) / (2 if found[1] == "<" else 1))
            if sequence := SEQUENCE.search(line):
                step = 1 if last is None else (int(sequence[1]) - last) % WRAP
                if step < WRAP // 2:  # otherwise a late reply
                    spanned, last = spanned + step, int(sequence[1])
    if not times:
        raise FormatError("this is the output of ping, but no packet was answered")
    lost = max(sent - len(times), spanned - len(times), 0 if sent else failures, 0)
    if lost:
        log.warnings.append(f"left out {counted(lost, 'lost packet')}")
    elif strays.count and not sent:
        log.warnings.append(f"left out {strays.told('line')} between the replies")
    if duplicates.count:
        log.warnings.append(f"left out {duplicates.told('duplicate')}")
    if bounds.count:
        log.warnings.append(f"read {bounds.told('time')} such as '<1ms' as half the bound")
    notes = ("this is the output of ping",)
    return Trace(np.frombuffer(times), None, None, "rtt", "ms", lost, notes, tuple(log.warnings))
