"""Conditions, patterns, sorting, durations, and rows of differing length."""

import numpy as np
import pytest

import phc
from phc.io.samples import DataWarning, read_samples, read_trace
from tests.io.samples.commands import followed, message, read

TABLE = (
    "when,url,code,ok,took,size\n"
    "2024-03-01 10:00:00,/a?x=1,200,TRUE,1.5,12 ms\n"
    "2024-03-02 10:00:00,/b,404,FALSE,2.5,1.5 s\n"
    "2024-03-03 10:00:00,Thread #1,200.0,true,3.5,\n"
    "2024-03-04 10:00:00,Thread #2,500,false,4.5,1m3s\n"
)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("code=200", [1, 3]),
        (" code == 200 ", [1, 3]),
        ("3!=200", [2, 4]),
        ("code>404", [4]),
        ("code>=404", [2, 4]),
        (["took<4", "took>1.5"], [2, 3]),
        ("took<=1.5", [1]),
        ("url=/a?x=1", [1]),
        ("url=thread #2", [4]),
        ("ok=1", [1, 3]),
        ("size>1s", [2, 4]),
        ("size=", [3]),
        ("when>=2024-03-03", [3, 4]),
        ({"code": 200, "ok": True}, [1, 3]),
        (iter(["code=404"]), [2]),
    ],
)
def test_conditions(saved, where, rows):
    assert read_samples(saved(TABLE), "took", where=where).tolist() == [r + 0.5 for r in rows]


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"where": "code"}, "no condition"),
        ({"where": 5}, "must hold conditions"),
        ({"where": "cod=200"}, "is it 'code'"),
        ({"where": "code=201"}, "no row meets.*it holds '200', '404'"),
        ({"where": ["code=200", "ok=0"]}, "no row meets.*the others"),
        ({"where": "code>big"}, "no number"),
        ({"where": "url>5"}, "line 2.*is not a number"),
        ({"where": "size>5"}, "line 2.*a unit goes on both"),
        ({"pattern": "rt=("}, "does not compile"),
        ({"pattern": "rt=(.)"}, "matches no line"),
        ({"pattern": b"a"}, "as text"),
        ({"sort": True}, "--timestamps"),
        ({"sort": "no"}, "True or False"),
        ({"timestamps": "no"}, "True or False"),
        ({"cumulative": True}, "--histogram"),
        ({"histogram": "code", "quantiles": "code"}, "not both"),
        ({"histogram": "code", "timestamps": True}, "no timestamps"),
        ({"histogram": "took"}, "a column each"),
        ({"histogram": "code", "cumulative": True}, "count falls"),
        ({"quantiles": "url"}, "line 2.*no probability"),
    ],
)
def test_bad_choices(saved, options, told):
    with pytest.raises(phc.InputError, match=told):
        read_trace(saved(TABLE), "took", **options)


def test_conditions_across_blocks_and_in_arrays(saved):
    rng = np.random.default_rng(1)
    records = np.rec.fromarrays([rng.integers(3, size=40_000), rng.random(40_000)], names="k,x")
    text = "k;x\n" + "".join(f"{k};{x!r}\n".replace(".", ",") for k, x in records.tolist())
    expected = records.x[(records.k == 1) & (records.x < 0.5)]
    for content in text, records:
        assert np.array_equal(read_samples(saved(content), "x", where=["x<0.5", "k=1"]), expected)


def test_rows_that_are_dropped_may_hold_anything(saved):
    gatling = "RUN\tSim\tsim\t1700000000000\t \t3.9\n" + "".join(
        f"USER\tscn\tSTART\t17000000{i}0000\n"
        f"REQUEST\t\thome\t17000000{i}0005\t17000000{i}0030\tOK\t \n"
        for i in range(5)
    )
    trace = followed(saved(gatling), "--column 4 --timestamps")
    assert (trace.values.tolist(), trace.warnings) == ([10_000] * 4, ())
    mtr = "x 0 33000\nh 0 192.0.2.1\np 0 75 33000\nx 0 33001\np 0 61 33001\n"
    assert read_samples(saved(mtr), 3, where="1=p").tolist() == [75, 61]


def test_censoring_by_several_columns_and_by_the_values(saved):
    trace = read_trace(saved(TABLE), "took", censored=["code=404", "took>4"])
    assert trace.censored.tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("3m5s", 185),
        ("1h2m3.5s", 3723.5),
        ("2 min 3 s", 123),
        ("1d 2h", 93600),
        ("1s500ms", 1.5),
        ("0m0.040s", 0.04),
        ("0m1,250s", 1.25),
        ("PT185S", 185),
        ("P1DT2H0.5S", 93600.5),
        ("1-02:00:00", 93600),
        ("1.02:00:00.5", 93600.5),
        ("1 day, 2:00:00", 93600),
        ("05:23.125", 323.125),
        ("26:00:00", 93600),
    ],
)
def test_durations_are_the_measurements(saved, cell, seconds):
    trace = read_trace(saved("agent;took\n" + "".join(f"{i};{cell}\n" for i in (12, 7, 30))))
    assert (trace.values.tolist(), trace.unit) == ([seconds] * 3, "s")


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        ("500ms|45s|5m|1m18s", [0.5, 45, 300, 78], "s"),
        ("05:23|1:00:00|1-00:00:00", [323, 3600, 86400], "s"),
        ("5m|2h|30s", [5, 120, 0.5], "min"),
    ],
)
def test_one_column_in_several_forms(saved, cells, values, unit):
    trace = read_trace(saved("t\n" + cells.replace("|", "\n")))
    assert (trace.values.tolist(), trace.unit) == (values, unit)


@pytest.mark.parametrize("cell", ["P1Y2M", "3s5m", "1m2x", "PT"])
def test_what_is_no_duration(saved, cell):
    with pytest.raises(phc.FormatError, match="line 3"):
        read_samples(saved(f"t\n1m5s\n{cell}\n"))


def test_a_time_of_day_is_no_duration(saved):
    assert read_samples(saved("time,x\n10:00:01,7\n10:00:05,3\n10:01:00,4\n")).tolist() == [7, 3, 4]
    assert read_samples(saved("16:37:00;7\n02:47:00;3\n21:10:00;4\n")).tolist() == [7, 3, 4]
    with pytest.raises(phc.InputError, match="several columns"):
        read_samples(saved("latency,duration\n7,00:03:05\n3,00:01:00\n"))


def test_units_in_the_next_column(saved):
    trace = read_trace(saved("a took 12 ms\nb took 1.5 s\nc took 7 ms\n"))
    assert (trace.values.tolist(), trace.unit) == ([12, 1500, 7], "ms")


LOG = "start\n" + "".join(
    f'10.0.0.1 "GET /{"ab"[i % 2]}" 200 rt={x} urt=9\n' for i, x in enumerate((0.5, "1e-3", 2, 7))
)


def test_patterns(saved):
    path = saved(LOG)
    assert read_samples(path, pattern=r" rt=(\S+)").tolist() == [0.5, 0.001, 2, 7]
    groups = r"/(?P<page>\w).* rt=(?P<rt>\S+)"
    assert read_samples(path, pattern=groups, where="page=b").tolist() == [0.001, 7]
    assert "only part of a number" in message(path, "--pattern ' rt=([0-9]+)'")
    assert "first of several" in message(path, "--pattern 'rt=([0-9.e-]+)'")
    assert "different units" in message(saved("in 5ms\nin 2s\n"), "--pattern 'in ([0-9]+)'")


@pytest.mark.parametrize(
    ("content", "values"),
    [
        (LOG, [0.5, 0.001, 2, 7]),
        ("dns=0.1 total=0.5\ndns=0.2 total=0.75\n", [0.5, 0.75]),
        ("INFO 200 done in 12ms: a b\nWARN 500 slow, done in 1.5s\n", [12, 1500]),
        (
            'level=info status=200 duration="1.5ms"\nlevel=info status=200 duration="2s"\n',
            [1.5, 2000],
        ),
        ('<?xml version="1.0"?>\n<r>\n<s t="21" lt="20"/>\n<s t="60" lt="5"/>\n</r>', [21, 60]),
        ('starting\n{"msg": "ok", "latency": 1.5}\n{"msg": "ok", "latency": 2.5}\n', [1.5, 2.5]),
    ],
)
def test_a_log_is_refused_with_a_pattern_that_reads_it(saved, content, values):
    assert followed(saved(content), which=-1).values.tolist() == values


def test_go_and_strace(saved):
    assert read_samples(saved("goos: linux\nBenchmarkA-8 \t 1000\t 52.5 ns/op\n")).tolist() == [
        52.5
    ]
    path = saved('read(3, "a", 9) = 1 <0.000012>\n[pid  7] close(3) = 0 <0.5>\n+++ exited +++\n')
    assert read_samples(path).tolist() == [0.000012, 0.5]
    assert read_samples(path, where="call=close").tolist() == [0.5]


def test_haproxy(saved):
    line = "haproxy[1]: 10.0.1.2:3 [06/Feb/2009:12:14:14.655] in static/s1 {} 200 27 -\n"
    path = saved(line.format("10/0/30/69/109") + line.format("1/0/3/-1/50"))
    assert read_samples(path).tolist() == [109, 50]
    with pytest.warns(DataWarning, match="1 missing"):
        assert read_samples(path, "Tr").tolist() == [69]


@pytest.mark.parametrize(
    ("content", "column", "values"),
    [
        ("rtt,message\n1.5,ok\n2.5,slow, again\n3.5,ok\n", "rtt", [1.5, 2.5, 3.5]),
        ("id rtt tags\n7 1.5 a\n3 2.5\n9 3.5 a b\n4 4.5 a\n", "rtt", [1.5, 2.5, 3.5, 4.5]),
        ("PID CPU COMMAND\n7 1.5 a b c\n3 2.5 a b c\n9 3.5 d\n", "cpu", [1.5, 2.5, 3.5]),
        ("1.5 a\n2.5 a b c\n3.5 a b\n4.5 a b c\n5.5\n", 1, [1.5, 2.5, 3.5, 4.5, 5.5]),
    ],
)
def test_a_whole_column_in_rows_of_differing_length(saved, content, column, values):
    assert read_samples(saved(content), column).tolist() == values


def test_a_column_that_may_have_shifted(saved):
    assert "line 2" in message(saved("a 200 1.5\nb c 200 2.5\nd 200 3.5\n"), "--column 3")
    assert "line 3" in message(saved("size rtt\n5 1.5\n1 200 2.5\n7 3.5\n"), "--column rtt")


@pytest.mark.parametrize(
    ("stamps", "gaps"),
    [
        ("1700000000.000000004|1700000000.000000001|1700000001.5", [3e-9, 1.499999996]),
        ("3|1|2.25", [1.25, 0.75]),
        ("2024-01-01T00:00:05|2024-01-01T00:00:01|2024-01-01 00:00:02.5", [1.5, 2.5]),
        ("23:59:58|00:00:01|23:59:59|00:00:04", [1, 2, 3]),
        ("20:00:00|02:00:00|11:00:00", [32400, 32400]),
        ("Dec 31 23:59:58|Jan  1 00:00:01|Dec 31 23:59:59", [1, 2]),
    ],
)
def test_sorting(saved, stamps, gaps):
    path = saved("x,t\n" + "".join(f"a,{stamp}\n" for stamp in stamps.split("|")))
    assert read_samples(path, "t", timestamps=True, sort=True).tolist() == gaps


def test_sorting_many_blocks_keeps_the_rows_together(saved):
    stamps = np.random.default_rng(2).permutation(30_000) ** 2
    text = "t,w\n" + "".join(f"{t}{'.0' * (i > 25_000)},{t % 7}\n" for i, t in enumerate(stamps))
    for content in text, np.rec.fromarrays([stamps, stamps % 7], names="t,w"):
        trace = read_trace(saved(content), "t", weights="w", timestamps=True, sort=True)
        assert np.array_equal(trace.values, np.diff(np.sort(stamps)))
        assert np.array_equal(trace.weights, np.sort(stamps)[1:] % 7)


@pytest.mark.parametrize("sort", ["", "--sort"])
@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("{}", "--timestamps"),
        ("{}", "--time-format '%b %d %H:%M:%S'"),
        ("{} host sshd: ok", "--timestamps --column 3"),
    ],
)
def test_stamps_without_a_year(saved, line, options, sort):
    def trace(*stamps):
        return read(saved("\n".join(map(line.format, stamps))), f"{options} {sort}")

    february = trace("Feb 28 23:59:55", "Mar 01 00:00:00")
    assert february.values.tolist() == [5]
    assert "the year decides" in february.warnings[0]
    leap = trace("Feb 28 23:59:55", "Feb 29 00:00:00", "Mar 01 00:00:00")
    assert (leap.values.tolist(), leap.warnings) == ([5, 86400], ())
    december = trace("Dec 31 23:59:50", "Dec 31 23:59:55", "Jan 01 00:00:02")
    assert (december.values.tolist(), december.warnings) == ([5, 7], ())
