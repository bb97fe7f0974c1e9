"""Reads the times of the packets in a pcap or pcapng file, and their addresses if asked.

The formats are those of the IETF's drafts draft-ietf-opsawg-pcap and draft-ietf-opsawg-pcapng.
"""

import dataclasses
import functools
import io
import ipaddress
import itertools
import re
import struct
from collections.abc import Iterator

import numpy as np

from phc.errors import FormatError
from phc.io.samples.request import Batch, Cells, Log, Request
from phc.io.samples.source import BLOCK, Source
from phc.io.samples.sums.lookup import sum_of
from phc.io.samples.table.extract import extract
from phc.io.samples.table.table import BATCH_ROWS, Table
from phc.io.samples.trace import Trace

# By pcap's magic number: the nanoseconds in a tick, and the size of a packet's header.
PCAP = {0xA1B2C3D4: (1000, 16), 0xA1B23C4D: (1, 16), 0xA1B2CD34: (1000, 24)}
PCAPNG = re.compile(rb"\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)", re.DOTALL)
INTERFACE, OLD_PACKET, SIMPLE_PACKET, PACKET = 1, 2, 3, 6  # types of block
RESOLUTION, OFFSET = 9, 14  # the options if_tsresol and if_tsoffset
LARGEST_BLOCK = 1 << 27  # as in Wireshark; a longer one is damage
HEADERS = 256  # bytes at the start of a packet, enough to hold its ports
COLUMNS = ["time", "length", "interface", "source", "destination", "protocol", "sport", "dport"]
# Where the IP header starts, by link type: loopback, Ethernet, PPP, raw, and Linux's cooked ones.
IP_START = {0: 4, 108: 4, 1: 14, 9: 2, 12: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
ETHERTYPE_AT = {1: 12, 113: 14, 276: 0}
VLAN_TAGS, MPLS, PPPOE = (0x8100, 0x88A8, 0x9100), 0x8847, 0x8864
FRAGMENT, AUTHENTICATION = 44, 51
EXTENSIONS = {0, 43, FRAGMENT, AUTHENTICATION, 60, 135, 139, 140}
PROTOCOLS = {1: "icmp", 6: "tcp", 17: "udp", 58: "icmp6", 132: "sctp"}

Packet = tuple[int, int, int, int, bytes]  # nanoseconds, length, interface, link type, headers


def byte_order(start: bytes) -> str | None:
    orders = {"<": int.from_bytes(start[:4], "little"), ">": int.from_bytes(start[:4], "big")}
    return next((order for order, magic in orders.items() if magic in PCAP), None)


def recognises(source: Source, request: Request) -> bool:
    return bool(byte_order(source.start) or PCAPNG.match(source.start))


def cut_short(packets: int) -> FormatError:
    return FormatError(
        f"the capture is cut short after packet {packets:,}; "
        "'tcpdump -r FILE -w NEW' saves the whole packets"
    )


def damaged(packets: int) -> FormatError:
    return FormatError(f"the capture is damaged after packet {packets:,}")


def exactly(file: io.BufferedIOBase, size: int, packets: int) -> bytes:
    if not 0 <= size <= LARGEST_BLOCK:
        raise damaged(packets)
    if len(data := file.read(size)) < size:
        raise cut_short(packets)
    return data


def pcap_packets(file: io.BufferedIOBase, order: str) -> Iterator[Packet]:
    magic, link = struct.unpack(order + "I16xI", exactly(file, 24, 0))
    tick, size = PCAP[magic]
    unpack = struct.Struct(order + "4I").unpack_from
    for count, header in enumerate(iter(functools.partial(file.read, size), b"")):
        if len(header) < size:
            raise cut_short(count)
        seconds, ticks, saved, length = unpack(header)
        data = exactly(file, saved if ticks * tick <= 10**9 else -1, count)
        yield seconds * 10**9 + ticks * tick, length, 0, link & 0xFFFF, data[:HEADERS]


def interface_of(body: bytes, order: str) -> tuple[int, int, int]:
    """The link type, the ticks in a second, and the seconds to add."""
    rate, offset, at = 10**6, 0, 8
    while at + 4 <= len(body) - 4:
        code, size = struct.unpack_from(order + "HH", body, at)
        if code == RESOLUTION and size == 1:
            rate = (2 if body[at + 4] & 0x80 else 10) ** (body[at + 4] & 0x7F)
        elif code == OFFSET and size == 8:
            (offset,) = struct.unpack_from(order + "q", body, at + 4)
        at += 4 + (size + 3) // 4 * 4 if code else len(body)
    return struct.unpack_from(order + "H", body)[0], rate, offset


def pcapng_packets(file: io.BufferedIOBase) -> Iterator[Packet]:
    order, count = "<", 0
    interfaces: list[tuple[int, int, int]] = []
    while start := file.read(12):  # the type, the length, and the least that can follow
        if len(start) < 12:
            raise cut_short(count)
        if found := PCAPNG.match(start):
            order, interfaces = "<" if found[1][:1] == b"M" else ">", []
        kind, size = struct.unpack_from(order + "II", start)
        body = start[8:] + exactly(file, size - 12, count)
        try:
            if body[-4:] != start[4:8]:
                raise IndexError
            if kind == INTERFACE:
                interfaces.append(interface_of(body, order))
            elif kind in (PACKET, OLD_PACKET):
                layout = "5I" if kind == PACKET else "H2x4I"
                index, high, low, saved, length = struct.unpack_from(order + layout, body)
                link, rate, offset = interfaces[index]
                time = (high << 32 | low) * 10**9 // rate + offset * 10**9
                if abs(time) >= 2**63 or saved > size:
                    raise IndexError
                count += 1
                yield time, length, index, link, body[20 : 20 + min(saved, HEADERS)]
            elif kind == SIMPLE_PACKET:
                raise FormatError("the capture has simple packet blocks, which hold no times")
        except (struct.error, IndexError):
            raise damaged(count) from None


@functools.lru_cache(maxsize=4096)
def address(packed: bytes) -> str:
    return str(ipaddress.ip_address(packed))


def ip_packet(link: int, data: bytes) -> bytes:
    """What follows the link's header and its tags, or nothing if that is not IP."""
    at = IP_START.get(link, len(data))
    at += 2 * (link == 9 and data[:2] == b"\xff\x03")
    if link not in ETHERTYPE_AT:
        return data[at:]
    kind = int.from_bytes(data[ETHERTYPE_AT[link] :][:2])
    while kind in VLAN_TAGS:
        kind, at = int.from_bytes(data[at + 2 : at + 4]), at + 4
    if kind == MPLS:  # The last label has its bit S set, and nothing names what follows it.
        ends = (i + 4 for i in range(at, len(data) - 3, 4) if data[i + 2] & 1)
        return data[next(ends, len(data)) :]
    if kind == PPPOE and data[at + 6 : at + 8] in (b"\x00\x21", b"\x00\x57"):
        return data[at + 8 :]
    return data[at:] if kind in (0x0800, 0x86DD) else b""


def after_extensions(protocol: int, rest: bytes) -> tuple[int, bytes]:
    """The protocol and the payload behind the extension headers of IPv6 (RFC 8200, section 4)."""
    while protocol in EXTENSIONS and len(rest) >= 8:
        if protocol == FRAGMENT and int.from_bytes(rest[2:4]) >> 3:
            return rest[0], b""  # Only the first fragment has the ports.
        size = {FRAGMENT: 8, AUTHENTICATION: 4 * rest[1] + 8}.get(protocol, 8 * rest[1] + 8)
        protocol, rest = rest[0], rest[size:]
    return protocol, rest


def addresses(link: int, data: bytes) -> tuple[str, ...]:
    """The last five columns; empty where the packet is not IP, or has no ports."""
    ip = ip_packet(link, data)
    if len(ip) >= 20 and ip[0] >> 4 == 4:
        later_fragment = int.from_bytes(ip[6:8]) & 0x1FFF
        ends, protocol = (ip[12:16], ip[16:20]), ip[9]
        rest = b"" if later_fragment else ip[4 * (ip[0] & 15) :]
    elif len(ip) >= 40 and ip[0] >> 4 == 6:
        ends = ip[8:24], ip[24:40]
        protocol, rest = after_extensions(ip[6], ip[40:])
    else:
        return ("",) * 5
    ports = struct.unpack_from(">HH", rest) if protocol in (6, 17, 132) and rest[3:] else ("", "")
    return *map(address, ends), PROTOCOLS.get(protocol, str(protocol)), *map(str, ports)


def read(source: Source, request: Request, log: Log) -> Trace:
    file, order = io.BufferedReader(source.stream, BLOCK), byte_order(source.start)
    packets = pcap_packets(file, order) if order else pcapng_packets(file)

    def batches(needed: list[int], watched: list[int]) -> Iterator[Batch]:
        done = 0
        while part := list(itertools.islice(packets, BATCH_ROWS)):
            times, lengths, interfaces, links, headers = zip(*part, strict=True)
            columns: list[Cells] = [np.array(times, np.int64).view("M8[ns]"), np.array(lengths)]
            columns.append([*map(str, interfaces)])
            if max(needed) >= len(columns):
                columns += map(list, zip(*map(addresses, links, headers), strict=True))
            yield [columns[i] for i in needed], range(done + 1, (done := done + len(part)) + 1)
        if not done:
            raise FormatError("the capture holds no packet")

    log.place = "packet"
    table = Table(COLUMNS, [[] for _ in COLUMNS], batches, units={1: "bytes"}, known=True)
    if request.jobs:
        table.pooled = [2]
        request = dataclasses.replace(request, column=request.column or 1, size=request.size or 2)
    elif (
        not sum_of(request.column, COLUMNS, len(COLUMNS)) and table.index(request.column or 1) == 0
    ):
        request = dataclasses.replace(request, column=1, timestamps=True)
        table.pooled, table.describe = [2], lambda _: {"name": "gap"}
        log.notes.append("this is a packet capture; read the gaps between its packets")
    return extract(table, request, log)
