"""The output of ping."""

import contextlib

import pytest

from phc.io.samples import DataWarning, read_trace

REPLY = "64 bytes from 192.0.2.1: icmp_seq={} ttl=57 time={} ms\n"
WINDOWS = "Reply from 192.0.2.1: bytes=32 time{}ms TTL=57\r\n"


@pytest.mark.parametrize(
    ("content", "values", "told"),
    [
        (
            "PING example.test (192.0.2.1) 56(84) bytes of data.\n"
            + REPLY.format(1, 12.3)
            + "[1700000000.5] "
            + REPLY.format(2, 0.045)
            + "\n--- example.test ping statistics ---\n"
            "2 packets transmitted, 2 received, 0% packet loss, time 1001ms\n"
            "rtt min/avg/max/mdev = 0.045/6.1/12.3/6.1 ms\n",
            [12.3, 0.045],
            None,
        ),
        (REPLY.format(65535, 1) + REPLY.format(0, 2), [1, 2], None),
        (REPLY.format(1, 1) + REPLY.format(5, 2), [1, 2], "3 lost packets"),
        (REPLY.format(1, 1) + REPLY.format(3, 2) + REPLY.format(2, 900), [1, 2, 900], None),
        (REPLY.format(1, 1) + REPLY.format(1, 2)[:-1] + " (DUP!)\n", [1], "1 duplicate"),
        (REPLY.format(0, 1) + "Request timeout for icmp_seq 1\n", [1], "1 lost packet"),
        (
            WINDOWS.format("=12")
            + "Request timed out.\r\n    Packets: Sent = 2, Received = 1, Lost = 1 (50% loss),\r\n"
            "    Minimum = 12ms, Maximum = 12ms, Average = 12ms\r\n",
            [12],
            "1 lost packet",
        ),
        (WINDOWS.format("<1") + WINDOWS.format("=2"), [0.5, 2], "half the bound"),
        (WINDOWS.format("=1") + "Délai dépassé.\r\n" + WINDOWS.format("=2"), [1, 2], "line 2"),
        ("Antwort von 192.0.2.1: Bytes=32 Zeit=14ms TTL=57\n", [14], None),
        ("Ответ от 192.0.2.1: число байт=32 время=14мс TTL=57\n".encode("cp866"), [14], None),  # noqa: RUF001
    ],
)
def test_ping(saved, content, values, told):
    with pytest.warns(DataWarning, match=told) if told else contextlib.nullcontext():
        trace = read_trace(saved(content))
    assert (trace.values.tolist(), trace.unit) == (values, "ms")


# The words of iputils' translations: the sequence, the hop limit, the time, and a duplicate.
LANGUAGES = {
    "cs": " pořadí={} TTL=57 čas={} ms| (DUPL!)",
    "fi": " icmp_seq={} ttl=57 aika={} ms| (Kaksoiskappale!)",
    "fr": " icmp_seq={} ttl=57 temps={}\xa0ms| (DUPLIQUÉ\xa0!)",
    "ja": " icmp_seq={} ttl=57 時間={} ミリ秒| (重複!)",
    "ka": " icmp_seq ={} ttl =57 დრო={} მწმ| (DUP!)",
    "kab": " icmp_seq={} ttl=57 akud={} mts| (DUP!)",
    "ko": " icmp_seq={} ttl=57 시간={} ms| (중복!)",
    "uk": " icmp_seq={} ttl=57 час={} мс| (ДУБЛЮВАННЯ!)",
    "zh": " icmp_seq={} ttl=57 时间={} 毫秒| (重复!)",
}


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_language(saved, language):
    reply, duplicate = f"64 x 192.0.2.1:{LANGUAGES[language]}".split("|")
    lines = [
        reply.format(1, "1.50"),
        reply.format(1, 900) + duplicate,
        reply.format(2, "2,5") + " (?!)",
    ]
    lines += ["", "--- 192.0.2.1 ---", "送信 3, 受信 2, +1, 33.3% x, 時間 2003 ミリ秒"]
    with pytest.warns(DataWarning, match="1 lost packet|1 duplicate"):
        trace = read_trace(saved("\n".join(lines)))
    assert (trace.values.tolist(), trace.missing, len(trace.warnings)) == ([1.5, 2.5], 1, 2)
