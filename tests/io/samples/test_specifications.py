"""Forms that a format's specification allows, and its usual writers seldom use."""

import struct

import pandas as pd
import pytest

from tests.io.samples.commands import INPUTS, codes, read


@pytest.mark.parametrize("name", ["ipv6_ext.pcap", "sll_vlan.pcap"])
def test_packets_with_extension_headers_or_tags(name):
    assert read(INPUTS / name, "--where protocol=udp").values.tolist() == [1, 1, 1, 1]


UDP = struct.pack(">4H", 5000, 53, 8, 0)
IPV4 = struct.pack(">B8xB10x", 0x45, 17) + UDP


def ipv6(first, headers):
    return struct.pack(">B5xB33x", 0x60, first) + headers + UDP


@pytest.mark.parametrize(
    ("link", "frame"),
    [
        (1, bytes(12) + b"\x91\x00\0\1\x81\x00\0\2\x08\x00" + IPV4),
        (1, bytes(12) + b"\x88\x47\0\1\0\x40\0\2\1\x40" + IPV4),
        (1, bytes(12) + b"\x88\x64\x11\0\0\1\0\x1e\x00\x21" + IPV4),
        (276, b"\x81\x00" + bytes(18) + b"\0\1\x08\x00" + IPV4),
        (101, ipv6(51, b"\x11\x04" + bytes(22))),
        (101, ipv6(43, b"\x2c\x10" + bytes(134) + b"\x11\0\0\1" + bytes(4))),
    ],
    ids=["two tags", "mpls", "pppoe", "cooked tag", "authentication", "routing and fragment"],
)
def test_the_ports_behind_other_headers(saved, link, frame):
    packets = (struct.pack("<4I", t, 0, len(frame), len(frame)) + frame for t in (1, 4))
    content = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, link) + b"".join(packets)
    assert read(saved(content), "--where dport=53").values.tolist() == [3]


@pytest.mark.parametrize(
    ("name", "values", "missing", "warnings"),
    [
        ("ping_badsum.txt", [1.1, 1.3], 1, ("left out 1 corrupt packet (line 3)",)),
        ("ping_multicast.txt", [0.05] * 3, 0, ("left out 3 duplicates (the first at line 3)",)),
        ("ping_DO.txt", [1.1, 1200, 1.3], 0, ()),
    ],
)
def test_ping(name, values, missing, warnings):
    trace = read(INPUTS / name)
    assert (trace.values.tolist(), trace.missing, trace.warnings) == (values, missing, warnings)


def test_replies_of_several_runs_are_no_duplicates(saved):
    trace = read(saved("64 bytes from a: icmp_seq=1 ttl=5 time=1.5 ms\n" * 3))
    assert (len(trace.values), trace.warnings) == (3, ())


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("utf8_client.prom", [3, 5, 2]),
        ("om_upperE.prom", [3, 5, 2]),
        ("micrometer.prom", [30, 40, 28, 2]),
    ],
)
def test_prometheus(name, counts):
    trace = read(INPUTS / name)
    assert (trace.weights.tolist(), trace.missing, trace.warnings) == (counts, 0, ())


def test_an_index_with_holes(saved):
    frame = pd.DataFrame({"host": [*"abbab"], "rtt": [1.5, 2.5, 0.5, 4.5, 3.5]})
    kept = frame[frame.host == "b"]
    for content in kept.to_json(), kept.to_json(orient="index"), kept.rtt.to_json():
        trace = read(saved(content))
        assert (trace.values.tolist(), codes(trace)) == ([2.5, 0.5, 3.5], [])


def test_a_numeric_key_can_still_be_named(saved):
    path = saved('{"took": {"200": 1.5, "404": 7}}\n{"took": {"200": 2.5, "404": 9}}\n')
    assert read(path, "--column took.200").values.tolist() == [1.5, 2.5]
