"""Files as people save them: each gives the clean file's values."""

import bz2
import gzip
import io
import lzma
import sys

import numpy as np
import pytest

import phc
from phc.io.samples import read_samples
from tests.io.samples.clean import GERMAN, LINES, TABLE, VALUES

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
    "numpy print": "[1234.5  0.125\n   17.  2500.75]\n",
    "numpy repr": "array([1234.5, 0.125,\n   17.  , 2500.75], dtype=float32)\n",
    "matlab vector": "% delays\nx = [1234.5 0.125 17 2500.75];\n",
    "r vector": "x <- c(1234.5, 0.125, 17, 2500.75)\n",
    "r print": "[1] 1234.500    0.125   17.000\n[4] 2500.750\n",
    "bracketed dates": "".join(f"[2024-01-01] {line}\n" for line in LINES.split()),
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
        ("n,x\n" + "".join(f"{i}.0,7\n" for i in range(5)), {}, [7] * 5),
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


@pytest.mark.parametrize("data", [LINES.encode("utf-16"), gzip.compress(TABLE.encode(), mtime=0)])
def test_standard_input(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert read_samples("-").tolist() == VALUES
    assert not sys.stdin.closed
