"""What is left out or guessed is told, and what cannot be read is an error that says why."""

import gzip

import numpy as np
import pytest

import phc
from phc.io.samples import DataWarning, read_samples
from tests.io.samples.clean import LINES, TABLE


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
        ("17\n12 345\n5\n6\n", {}, [17, 12345, 5, 6], r"a space was read.*line 2"),
        ("1x30y\n2h\n", {}, [2], "line 1, '1x30y', was not read"),
        ("n\n1\n2\n3\n4\n5\n", {}, [1, 2, 3, 4, 5], "count the rows"),
        ("[1, null,\n 2]", {}, [1, 2], r"1 missing value \(line 1\)"),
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
        ("x\nabout 1.5\n2\n3\n", {}, "line 2: 'about 1.5'"),
        ("n,x\n1,about 1.5\n2,2.5\n3,3.5\n", {"column": 2}, "line 2: 'about 1.5'"),
        ("[1. 2.\n ... 8. 9.]\n", {}, r"line 2: '\.\.\.' is not a number"),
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
        (gzip.compress(LINES.encode(), mtime=0)[:-6], {}, "cut short"),
        (LINES.encode("utf-16")[:-1], {}, "cut short"),
        (b"PK\x03\x04" + bytes(40), {}, "zip archive"),
        (bytes(range(256)), {}, "binary"),
        ('[{"rtt": 1.5}', {}, "JSON"),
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
