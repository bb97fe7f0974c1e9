"""Files as people save them: each gives the clean file's values, or an error that says why."""

import bz2
import contextlib
import decimal
import gzip
import io
import lzma
import sys
import tracemalloc

import numpy as np
import pytest

import phc
from phc.io.samples import DataWarning, read_samples, read_trace

VALUES = [1234.5, 0.125, 17.0, 2500.75]
LINES = "1234.5\n0.125\n17\n2500.75\n"
TABLE = "host,rtt\na,1234.5\nb,0.125\nc,17\nd,2500.75\n"
GERMAN = TABLE.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        if isinstance(content, np.ndarray):
            np.save(buffer := io.BytesIO(), content)
            content = buffer.getvalue()
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


SAME = {
    "lines": LINES,
    "no last line end": LINES.strip(),
    "header": "rtt\n" + LINES,
    "title and header": "Delays of 3 hosts, March 2024\n\nrtt\n" + LINES,
    "padded": "   1.2345000e+03\n 1.25E-1 \n\t+17.\n2500.75\t\n",
    "comments": "# a, b\n% c\n// d\n1234.5 # first\n0.125\n\n  \n# 99\n17\n2500.75\n",
    "row of commas": "1234.5,0.125,17,2500.75\n",
    "row of spaces": "1234.5 0.125  17\t2500.75",
    "row of semicolons": "1234,5;0,125;17;2500,75;\n",
    "row of spaces and decimal commas": "1234,5 0,125 17 2500,75\n",
    "row with its name": "rtt,1234.5,0.125,17,2500.75\n",
    "row with a title": "Delays\n1234.5,0.125,17,2500.75\n",
    "list": "[1234.5, 0.125, 17, 2500.75]\n",
    "list on lines": "[\n  1234.5,\n  0.125,\n  17,\n  2500.75\n]\n",
    "fortran": "1.2345D+03\n0.125d0\n1.7Q1\n0.250075D+004\n",
    "decimal commas": "1234,5\n0,125\n17\n2500,75\n",
    "decimal commas with a header": "rtt\n1234,5\n0,125\n17,0\n2500,75\n",
    "quoted thousands": '"1,234.5"\n0.125\n17\n"2,500.75"\n',
    "bare thousands": "1,234.5\n0.125\n17\n2,500.75\n",
    "swiss thousands": "1'234.5\n0.125\n17\n2\u2019500.75\n",
    "units": "1234.5 ms\n125\xb5s\n17ms\n2.50075 s\n",
    "clocks": "0:20:34.5\n00:00:00.125\n0 days 00:00:17\n0:41:40,75\n",
    "full width": "\uff11234.5\n0.125\n17\n2500.75\n",
    "code fence": f"```text\n{LINES}```\n",
    "colours": "\x1b[1;32m1234.5\x1b[0m\n0.125\n17\n2500.75\n\x1a",
    "pandas series": ",0\n0,1234.5\n1,0.125\n2,17.0\n3,2500.75\n",
    "r with row names": '"rtt"\n"1" 1234.5\n"2" 0.125\n"3" 17\n"4" 2500.75\n'.replace(
        '"rtt"', '"" "rtt"'
    ),
    "dates beside": "2024-01-01,1234.5\n2024-01-02,0.125\n2024-01-03,17\n2024-01-04,2500.75\n",
}
TABLES = {
    "csv": TABLE,
    "capitals": TABLE.replace("rtt", " RTT "),
    "name with a unit": TABLE.replace("rtt", "RTT (ms)"),
    "tsv": TABLE.replace(",", "\t"),
    "spaces": TABLE.replace(",", "   "),
    "spaces after commas": TABLE.replace(",", ", "),
    "semicolons": TABLE.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234").replace("2500", "2.500"),
    "thousands spaces": GERMAN.replace("1234", "1\xa0234").replace("2500", "2 500"),
    "quoted thousands": TABLE.replace("1234.5", '"1,234.5"'),
    "quoted decimal commas": 'host,rtt\na,"1234,5"\nb,"0,125"\nc,17\nd,"2500,75"\n',
    "quoted text": TABLE.replace("a,", '"a, ""x""\n# y\n\n",').replace("b,", '5" disk,'),
    "sep line": "sep=;\n" + GERMAN,
    "titles": "Report,,\nExported,2024-01-01\n,,\n\n" + TABLE,
    "two-row header": ",measured\n" + TABLE,
    "units row": TABLE.replace("rtt\n", "rtt\n,[ms]\n"),
    "empty rows": TABLE.replace("b,", "\n,\nb,") + ",\n,\n",
    "trailing separators": TABLE.replace("\n", ",\n"),
    "joined files": "\ufeff" + TABLE.replace("c,", "\ufeffhost,rtt\nc,"),
    "commented header": "# measured today\n# " + TABLE,
    "markdown": "| host | rtt |\n|---|--:|\n| a | 1234.5 |\n| b | 0.125 |\n|c|17|\n|d|2500.75|\n",
    "psql": " host | rtt\n------+----\n a | 1234.5\n b | 0.125\n c | 17\n d | 2500.75\n(4 rows)\n",
    "crlf": TABLE.replace("\n", "\r\n"),
    "cr": TABLE.replace("\n", "\r"),
    "cr cr lf": TABLE.replace("\n", "\r\r\n"),
    "unicode line ends": TABLE.replace("\n", "\u2028"),
    **{e: TABLE.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": TABLE.replace("a,", "Zürich,").encode("cp1252"),
    "gzip": gzip.compress(TABLE.encode("utf-16")),
    "bzip2": bz2.compress(TABLE.encode()),
    "xz": lzma.compress(TABLE.encode()),
}


@pytest.mark.parametrize("form", SAME)
def test_one_column(saved, form):
    values = phc.read_samples(saved(SAME[form]))
    assert values.tolist() == VALUES
    assert values.dtype == np.float64
    assert values.flags.writeable


@pytest.mark.parametrize("column", ["rtt", None])
@pytest.mark.parametrize("form", TABLES)
def test_tables(saved, form, column):
    assert read_samples(saved(TABLES[form]), column).tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        (TABLE, {"column": 2}, VALUES),
        (TABLE, {"column": "2"}, VALUES),
        (TABLE, {"column": np.int64(2)}, VALUES),
        ("a,A\n1,2\n", {"column": "A"}, [2]),
        ("x,2023,2024\na,1.5,2.5\nb,3.5,4.5\n", {"column": "2024"}, [2.5, 4.5]),
        ('"a" "b"\n"1" 3.5 4\n"2" 5.5 6\n', {"column": "a"}, [3.5, 5.5]),
        ("1,5\n2,25\n", {"decimal": ","}, [1.5, 2.25]),
        ("1,5\n2,25\n", {"column": 2}, [5, 25]),
        ("1,5\n2,25\n", {"column": 1}, [1, 2]),
        ("1,5\n2,05\n", {}, [1.5, 2.05]),
        ("1,5 2,5\n3,5 4,5\n", {"column": 1}, [1.5, 3.5]),
        ("1,234\n2,345\n", {"decimal": "."}, [1234, 2345]),
        ('x\n"1,234"\n17\n', {}, [1234, 17]),
        ('a,x\nb,"1,234"\nc,17\n', {}, [1234, 17]),
        ("a;x\nb;1,234\nc;17\n", {}, [1.234, 17]),
        ("a\tx\n0,5\t1,234\n0,25\t17\n", {"column": "x"}, [1.234, 17]),
        ("1.234\n17\n", {}, [1.234, 17]),
        ("100,200,300\n", {}, [100, 200, 300]),
        ("1 2 3\n4 5 6\n7\n", {"column": "all"}, [1, 2, 3, 4, 5, 6, 7]),
        ("1.5-103\n-2\n\u22123\n", {}, [1.5e-103, -2, -3]),
        ("7\n8\n9\n", {"skip": 1}, [8, 9]),
        ("0\n1.5\n", {"header": True}, [1.5]),
        ("a:1\nb:2\n", {"delimiter": ":"}, [1, 2]),
        ("5\n", {}, [5]),
        ("a,b\n1,2\n", {"column": "b"}, [2]),
        ("phase,t\ndns,1\ntotal,2\ndns,3\ntotal,4\n", {}, [1, 2, 3, 4]),
        ("id,Время\n1,2.5\n".encode("cp1251"), {"column": "время"}, [2.5]),
        ("id,表示\n1,2.5\n".encode("cp932"), {"column": "表示"}, [2.5]),
        ("id,Dure\u0301e\n1,2.5\n", {"column": "DURÉE"}, [2.5]),
        ("#,% loss\n1,2.5\n", {"column": "% loss"}, [2.5]),
    ],
)
def test_options_and_evidence(saved, content, options, values):
    assert read_samples(saved(content), **options).tolist() == values


@pytest.mark.parametrize(
    ("content", "options", "values", "told"),
    [
        (
            "x\nNA\n1\nnan\n#N/A\n#DIV/0!\n2\n",
            {},
            [1, 2],
            r"4 missing values \(the first at line 2",
        ),
        ("a,x\nb,\nc,1\nd,2\n", {}, [1, 2], r"1 missing value \(line 2\)"),
        ("x\ntimeout\n1\n-1.0\n", {"missing": ["Timeout", -1]}, [1], "2 missing values"),
        ("a,x\nb,1\nc,2\nTotal,3\nMean,1.5\n", {}, [1, 2], "line [45], which is labelled"),
        ("x\n1\n2\nTotal: 3\n", {}, [1, 2], "line 4, which is labelled"),
        ("3\n1\n4\n1\n5\n14\n", {}, [3, 1, 4, 1, 5, 14], "sum of the others"),
        ("x,note\n1,a\n2\n3,b\n", {}, [1, 2, 3], r"lacking in 1 row \(line 3\)"),
        ("id,x\n#7,1\na,2\nb,3\n", {}, [2, 3], "may be data"),
        ("1.5\n2,345\n3.5\n4.5\n", {}, [1.5, 2345, 3.5, 4.5], "mark of thousands"),
        ("a;x\nb;1.234\nc;17\n", {}, [1.234, 17], "if points mark thousands"),
        ("about 1.5\n2\n3\n", {}, [2, 3], "line 1, 'about 1.5', was not read"),
        ("0,1\n1.5,2.5\n3.5,4.5\n", {"column": 2}, [2.5, 4.5], "was not read as data"),
        ("0\n.5\n.6\n.7\n.8\n.9\n", {}, [0, 0.5, 0.6, 0.7, 0.8, 0.9], "pandas"),
        ("a,1\nb,2\nhost,x\nc,3\n", {"column": "x"}, [3], "2 lines with numbers above"),
    ],
)
def test_whatever_is_left_out_or_guessed_is_told(saved, content, options, values, told):
    with pytest.warns(DataWarning, match=told):
        assert read_samples(saved(content), **options).tolist() == values


@pytest.mark.parametrize(
    ("content", "options", "told"),
    [
        ("", {}, "empty"),
        ("a,b\n", {}, "no numbers"),
        ("# only this\n", {}, "no numbers"),
        ("1\n2\nfoo\n3\n", {}, "line 3: 'foo' is not a number"),
        ("1..5\n2\n3\n", {}, "line 1: '1..5' is not a number"),
        ("x\ntimeout\n2\n3\n", {}, "line 2: 'timeout'.*--missing"),
        ("a,x\nb,oops\nc,2\nd,3\n", {}, "line 2: 'oops'"),
        ("x\n1\n1_0\n", {}, "line 3"),
        ("x\n1\n10³\n", {}, "line 3"),
        ("x\n1\n1e999\n", {}, "line 3.*finite"),
        ("x\n1\n12+\n", {}, "line 3.*censored"),
        ("x\n1:30\n", {}, "line 2.*h:mm:ss"),
        ("x\n1 ms\n2\n", {}, "line 3.*line 2, which is in ms"),
        ("x\n2024-01-01\n", {}, "--timestamps"),
        ("1,5\n2,25\n", {}, "one number or two columns"),
        ("Title\n1,5\n2,25\n3,7\n", {}, "one number or two columns"),
        ("x\n1,234\n2,345\n7\n", {}, "line 2.*decimal comma or mark thousands"),
        ("a;x\nb;1.5\nc;2,5\n", {}, "line 3.*decimal point.*line 2"),
        ("a,x\nb,1.5\nc,2,5\nd,3\n", {}, "line 3.*3 fields, but the table has 2"),
        ("a,x\nb,1,5\nc,2,5\n", {"column": "x"}, "line 2.*3 fields"),
        ("a,x,\nb,1.5,\nc,2,5\nd,3,\n", {"column": "x"}, "line 3.*3 fields"),
        ("a x y\nb 1 2\nc 3\nd 4 5\n", {"column": "x"}, "line 3.*2 fields"),
        ('a,x\nb,1\n"c,2\nd,3\n', {}, "line 3.*quote"),
        ('a,x\nb,1\n"c,2\n"d,3\ne,4\n', {}, "line 3.*quote"),
        ("a,b\n1,2\n3,4\n", {}, r"several columns \('a', 'b'\)"),
        ("a,a\n1,2\n", {"column": "a"}, "columns 1 and 2"),
        (TABLE, {"column": "rrt"}, "the columns are 'host', 'rtt'.*is it 'rtt'"),
        (TABLE, {"column": 0}, "numbered from 1"),
        (TABLE, {"column": 3}, "has 2 columns"),
        (TABLE, {"column": "host"}, "line 2: 'a'"),
        (LINES, {"column": "x"}, "no header"),
        (LINES, {"column": 1.5}, "name or number"),
        (LINES, {"decimal": ";"}, "decimal"),
        (LINES, {"delimiter": "ab"}, "delimiter"),
        (LINES, {"header": 0}, "True or False"),
        (LINES, {"skip": 9}, "nothing follows line 9"),
        (gzip.compress(LINES.encode())[:-6], {}, "cut short"),
        (LINES.encode("utf-16")[:-1], {}, "cut short"),
        (b"PK\x03\x04" + bytes(40), {}, "workbook"),
        (bytes(range(256)), {}, "binary"),
        ('[{"rtt": 1.5}]', {}, "JSON"),
        (np.array([1, "a"], dtype=object), {}, "Python objects"),
        (np.ones((3, 2)), {}, "several columns"),
        (np.ones((2, 2, 2)), {}, "shape"),
        (np.ones(0), {}, "empty"),
        (np.array([1j]), {}, "real numbers"),
        (np.array([1, np.inf]), {}, "row 2"),
    ],
)
def test_errors_name_the_cause(saved, content, options, told):
    with pytest.raises(phc.InputError, match=told):
        read_samples(saved(content), **options)


def test_arrays(saved):
    table = np.array([VALUES, [1, 2, 3, 4]]).T
    records = np.array(list(zip("abcd", VALUES, strict=True)), dtype=[("h", "U1"), ("RTT", ">f8")])
    for array, column in [
        (np.array(VALUES, dtype=np.float32), None),
        (np.array([VALUES]), None),
        (table, 1),
        (np.ascontiguousarray(table), 1),
        (records, "rtt"),
        ((np.array(VALUES) * 1000).astype("timedelta64[ms]"), None),
    ]:
        assert read_samples(saved(array), column).tolist() == VALUES
    data = saved(np.array(VALUES)).read_bytes()
    assert read_samples(saved(gzip.compress(data))).tolist() == VALUES
    assert read_samples(saved(np.array(VALUES).tobytes(), "x.f64")).tolist() == VALUES
    with pytest.raises(phc.FormatError, match="cut short"):
        read_samples(saved(data[:-8]))
    with pytest.warns(DataWarning, match=r"1 missing value \(row 2\)"):
        assert read_samples(saved(np.array([1, np.nan]))).tolist() == [1]


@pytest.mark.parametrize("data", [LINES.encode("utf-16"), gzip.compress(TABLE.encode())])
def test_standard_input(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert read_samples("-").tolist() == VALUES
    assert not sys.stdin.closed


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
        ("Antwort von 192.0.2.1: Bytes=32 Zeit=14ms TTL=57\n", [14], None),
        ("Ответ от 192.0.2.1: число байт=32 время=14мс TTL=57\n".encode("cp866"), [14], None),  # noqa: RUF001
    ],
)
def test_ping(saved, content, values, told):
    with pytest.warns(DataWarning, match=told) if told else contextlib.nullcontext():
        trace = read_trace(saved(content))
    assert (trace.values.tolist(), trace.unit) == (values, "ms")


@pytest.mark.parametrize(
    ("stamps", "options", "gaps"),
    [
        ("1700000000.000000001|1700000000.000000004|1700000001.5", {}, [3e-9, 1.499999996]),
        ("1700000000000000001|1700000000000000004", {}, [3]),
        ("9|4|3|3", {}, [5, 1, 0]),
        ("1e-12|3e-12", {}, [2e-12]),
        ("2024-02-28T23:59:59.75|2024-03-01 00:00:00", {}, [86400.25]),
        ("2024-03-31T01:59:00+01:00|2024-03-31T03:00:00+02:00|2024-03-31T01:01:00Z", {}, [60, 60]),
        ("01/02/2024|13/02/2024", {}, [12 * 86400]),
        ("1/12/2024 11:00 PM|1/13/2024 12:30 AM", {}, [5400]),
        ("01.02.2024 10:00|01.03.2024 10:00", {}, [29 * 86400]),
        ("31 Jan 2024 10:00:00|1 Feb 2024 10:00:01", {}, [86401]),
        ("[10/Oct/2000:13:55:36 -0700]|[10/Oct/2000:13:55:38 -0700]", {}, [2]),
        ("23:59:58.5|00:00:01", {}, [2.5]),
        ("01/02/2024|02/02/2024", {"time_format": "%d/%m/%Y"}, [86400]),
        ("Feb 28 10:00:00|Feb 29 10:00:03", {"time_format": "%b %d %H:%M:%S"}, [86403]),
    ],
)
@pytest.mark.parametrize("frame", ["{}", "x,{}"])
def test_timestamps_give_exact_gaps(saved, stamps, options, gaps, frame):
    path = saved("\n".join(frame.format(line) for line in ["when", *stamps.split("|")]))
    with decimal.localcontext(prec=3):
        assert read_samples(path, timestamps=True, **options).tolist() == gaps


@pytest.mark.parametrize(
    ("stamps", "told"),
    [
        ("1|2|4|3|5", r"out of order in 1 place \(line 4\)"),
        ("01/02/2024|02/02/2024", "day or the month first"),
        ("2024-01-01 10:00:00|2024-01-01 11:00:00Z", "line 2.*time zone"),
        ("2024-01-01|2024-01-02|2024-02-30", "line 3.*not a timestamp"),
        ("5", "fewer than two"),
    ],
)
def test_bad_timestamps(saved, stamps, told):
    with pytest.raises(phc.InputError, match=told):
        read_samples(saved(stamps.replace("|", "\n")), timestamps=True)


def test_no_gap_spans_a_missing_timestamp(saved):
    with pytest.warns(DataWarning, match="2 gaps"):
        assert read_samples(saved("1\n2\nNA\n7\n10\n"), timestamps=True).tolist() == [1, 3]


def test_timestamps_in_arrays(saved):
    ticks = np.array([1, 4, 9]) + 1_700_000_000_000_000_000
    assert read_samples(saved(ticks), timestamps=True).tolist() == [3, 5]
    dates = saved(ticks.astype("datetime64[ns]"))
    assert read_samples(dates, timestamps=True).tolist() == [3e-9, 5e-9]


@pytest.mark.parametrize(
    ("name", "flags", "value"),
    [
        ("status", "1,0,1", 0),
        ("status", "1.0,0.0,2", "0"),
        ("status", "TRUE,FALSE,TRUE", 0),
        ("status", "dead,Alive,dead", "alive"),
        ("status", ",x,", "x"),
        ("Censored", "0,1,0", None),
        ("is_censored", "no,yes,no", None),
    ],
)
def test_weights_and_censoring(saved, name, flags, value):
    rows = map(",".join, zip(("5", "6", "7"), ("2", "1", "0.5"), flags.split(","), strict=True))
    path = saved("\n".join([f"t,n,{name}", *rows]))
    trace = read_trace(path, weights="n", censored=name, censored_value=value)
    assert trace.values.tolist() == [5, 6, 7]
    assert trace.weights.tolist() == [2, 1, 0.5]
    assert trace.censored.tolist() == [False, True, False]
    assert repr(trace) == "<Trace of 't': 3 values, 1 censored>"


def test_rows_stay_aligned_around_missing_cells(saved):
    path = saved("t,n,s\n1,10,0\n,20,1\n3,,0\n4,40,\n5,50,1\n")
    with pytest.warns(DataWarning, match=r"3 missing values \(the first at line 3\)"):
        trace = read_trace(path, "t", weights="n", censored="s", censored_value=1)
    assert [*trace.values, *trace.weights, *trace.censored] == [1, 5, 10, 50, False, True]
    assert trace.missing == 3


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"censored": "s"}, "which value.*'s=0'"),
        ({"censored": "s", "censored_value": 2}, "never holds '2'"),
        ({"censored_value": 2}, "without censored"),
        ({"weights": "n"}, "line 3.*weight must be 0 or more"),
        ({"weights": "t"}, "a column each"),
        ({"column": "n"}, "line 3.*'-2'.*duration must be 0 or more"),
    ],
)
def test_bad_weights_and_censoring(saved, options, told):
    with pytest.raises(phc.InputError, match=told):
        read_trace(saved("t,n,s\n1,1,0\n2,-2,1\n"), **{"column": "t", **options})


@pytest.mark.parametrize(
    ("row", "end"),
    [("{}", "\n"), ("a,{},b", "\r\n"), ('"a b",{}', "\n"), ("a {}", "\n"), ("{}", ",")],
)
def test_long_files_are_exact(saved, row, end):
    values = np.random.default_rng(1).exponential(size=150_000)
    assert np.array_equal(read_samples(saved(end.join(map(row.format, values.tolist())))), values)


def test_memory_grows_by_little_more_than_the_values(saved):
    def peak(count):
        path = saved("0.1234567890123456\n" * count)
        tracemalloc.start()
        try:
            read_samples(path)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(400_000) - peak(100_000) < 12 * 300_000


def test_evidence_and_faults_far_into_a_file(saved):
    start = "a\tx\n" + "b\t1,234\n" * 100_000
    assert set(read_samples(saved(start + "c\t0,5\n")).tolist()) == {1.234, 0.5}
    assert set(read_samples(saved(start + "c\t1,000.5\n")).tolist()) == {1234, 1000.5}
    with pytest.raises(phc.FormatError, match="line 100,003: 'oops'"):
        read_samples(saved(start + "c\t0,5\nd\toops\n" + start[4:]))


def test_public_data(shared):
    data = shared / "data"
    bellcore = data / "bellcore-aug89.txt.gz"
    assert np.array_equal(read_samples(bellcore), np.loadtxt(bellcore))
    assert len(read_samples(data / "danish.csv")) == 2167
    assert len(read_samples(data / "geyser.csv", "WAITING")) == 299
    veteran = read_trace(data / "veteran.csv", "time", censored="status", censored_value=0)
    assert (len(veteran.values), veteran.censored.sum()) == (137, 9)
