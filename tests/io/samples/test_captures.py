"""pcap and pcapng. tcpdump is the peer, where it is installed."""

import gzip
import shutil
import struct
import subprocess
import tracemalloc

import numpy as np
import pytest

import phc
from tests.io.samples.commands import followed, message, read

START = 1_700_000_000 * 10**9
TIMES = [START + t for t in (999_999_000, 1_000_001_000, 1_500_000_000, 4_000_000_000)]


def frame(i):
    """UDP over IPv4 and Ethernet, to port 53 or 54 in turn."""
    ip = struct.pack(">BxHxxxxBBxx4B4B", 0x45, 28, 64, 17, 192, 0, 2, 1, 192, 0, 2, 2 + i % 2)
    return bytes(12) + b"\x08\x00" + ip + struct.pack(">HHHxx", 9, 53 + i % 2, 8)


def pcap(times=TIMES, order="<", tick=1000):
    magic = 0xA1B2C3D4 if tick == 1000 else 0xA1B23C4D
    return struct.pack(order + "IHH8xII", magic, 2, 4, 65535, 1) + b"".join(
        struct.pack(order + "4I", t // 10**9, t % 10**9 // tick, 42, 60 + i) + frame(i)
        for i, t in enumerate(times)
    )


def pcapng(order="<", rates=((9, 10**9),)):
    def block(kind, body):
        size = struct.pack(order + "I", 12 + len(body))
        return struct.pack(order + "I", kind) + size + body + size

    data = block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
    for code, _ in rates:
        options = struct.pack(order + "HHB3xHHq4x", 9, 1, code, 14, 8, START // 10**9)
        data += block(1, struct.pack(order + "HxxI", 1, 65535) + options)
    for i, t in enumerate(TIMES):
        ticks = (t - START) * rates[i % len(rates)][1] // 10**9
        head = struct.pack(order + "5I", i % len(rates), ticks >> 32, ticks % 2**32, 42, 60 + i)
        data += block(6, head + frame(i) + bytes(2)) + block(0xBAD, bytes(4))
    return data


FILES = {
    "microseconds": pcap(),
    "nanoseconds, big-endian": pcap(order=">", tick=1),
    "pcapng": pcapng(),
    "pcapng, big-endian": pcapng(">", [(6, 10**6)]),
    "packed": gzip.compress(pcap()),
}


@pytest.mark.parametrize("form", FILES)
def test_gaps(saved, form):
    path = saved(FILES[form])
    assert phc.read_samples(path).tolist() == [2e-6, 0.499999, 2.5]
    assert phc.read_samples(path, "length").tolist() == [60, 61, 62, 63]
    for where in "dport=54", ["destination=192.0.2.3", "protocol=udp"]:
        assert phc.read_samples(path, where=where).tolist() == [2.999999]


@pytest.mark.skipif(not shutil.which("tcpdump"), reason="tcpdump is not installed")
@pytest.mark.parametrize("form", [*FILES][:4])
def test_tcpdump_reads_the_same(saved, form):
    command = ["tcpdump", "-n", "--nano", "-tt", "-r", "-", "dst", "port", "53"]
    text = subprocess.run(command, input=FILES[form], capture_output=True, check=True).stdout
    theirs = phc.read_samples(saved(text, "text"), 1, timestamps=True)
    assert phc.read_samples(saved(FILES[form]), where="dport=53").tolist() == theirs.tolist()


def test_interfaces_have_their_own_clocks(saved):
    path = saved(pcapng(rates=[(9, 10**9), (0x80 + 30, 2**30)]))
    assert read(path).values == pytest.approx([2e-6, 0.499999, 2.5], abs=2e-9)
    assert followed(path).values.tolist() == [0.500001]


def test_packets_out_of_order(saved):
    assert followed(saved(pcap([TIMES[i] for i in (0, 2, 1, 3)]))).values.tolist() == [
        2e-6,
        0.499999,
        2.5,
    ]


@pytest.mark.parametrize("data", [pcap(), pcapng()], ids=["pcap", "pcapng"])
def test_damage(saved, data):
    assert "cut short after packet 3" in message(saved(data[:-30]))
    place = data.rindex(frame(2))
    assert "damaged after packet 2" in message(
        saved(data[: place - 12] + b"\xff" * 12 + data[place:])
    )
    assert "no packet" in message(saved(pcap([])))
    assert "only text" in message(saved(data), "--pattern x")


def test_a_capture_is_streamed(saved):
    def peak(count):
        path = saved(pcap(range(START, START + 1000 * count, 1000)))
        tracemalloc.start()
        try:
            assert np.array_equal(phc.read_samples(path), np.full(count - 1, 1e-6))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(30_000) - peak(10_000) < 20 * 20_000
