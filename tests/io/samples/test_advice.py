"""Advice is tried before it is given, and leads to the right values."""

import gzip
import io
import sys

import numpy as np
import pytest

import phc
from phc.io.samples import source
from tests.io.samples.commands import INPUTS, codes, followed, message, read


@pytest.mark.parametrize(
    ("name", "options", "mean"),
    [
        ("wireshark.csv", "", 0.0178),
        ("gatling.log", "--where 1=REQUEST", 38.275),
        ("python_logging.log", "", 1.4218),
        ("k6.csv", "", 24.87),
        ("ns2.tr", "", 0.01055),
    ],
)
def test_files_of_tools(name, options, mean):
    trace = followed(INPUTS / name, options)
    assert (trace.values.mean(), trace.warnings) == (pytest.approx(mean, rel=3e-3), ())


def test_a_title_over_a_clock_names_the_values():
    path = INPUTS / "csv_s.csv"
    trace = read(path)
    assert (trace.values.mean(), trace.warnings) == (pytest.approx(0.0019716, rel=1e-4), ())
    named = f"--column '{trace.name}'"
    assert read(path, named).values.tolist() == trace.values.tolist()
    assert codes(read(path, named)) == ["title"]
    assert followed(path, named).values[0] == pytest.approx(1.58726 - 0.144291)


@pytest.mark.parametrize(
    ("content", "options", "which", "values"),
    [
        ("1,5\n2,25\n", "", 0, [1.5, 2.25]),
        ("1,5\n2,25\n", "", 1, [5, 25]),
        ("x\n1,234\n2,345\n7\n", "", 0, [1.234, 2.345, 7]),
        ("x\n1,234\n2,345\n7\n", "", 1, [1234, 2345, 7]),
        ("x\ntimeout\n2\n3\n", "", 0, [2, 3]),
        ("x\n-1\n2\n3\n", "", 0, [2, 3]),
        ("0,1\n1.5,2.5\n3.5,4.5\n", "--column 2", 0, [1, 2.5, 4.5]),
        ("0\n.5\n.6\n.9\n.8\n.7\n", "", 0, [0.5, 0.6, 0.9, 0.8, 0.7]),
        ("x\n2024-01-01\n2024-01-03\n", "", 0, [172800]),
        ("3\n1\n7\n", "--timestamps", 0, [2, 4]),
        ("3\n1\n7\n", "--sort", 0, [2, 4]),
        ("01/02/2024\n02/02/2024\n", "--timestamps", 0, [86400]),
        ("01-02-2024 1:00 PM\n02-02-2024 1:00 AM\n", "--timestamps", 0, [43200]),
        ("01/02/2024 10:00:00.5\n02/02/2024 10:00:01.0\n", "--timestamps", 0, [86400.5]),
        ("t,s\n5,0\n6,1\n", "--column t --censored s", 0, [5, 6]),
        ("start,end\n10:00:00,10:00:03\n10:00:02,10:00:09\n10:00:05,10:00:06\n", "", 0, [3, 7, 1]),
        ('x_bucket{le="1"} 5\nx_bucket{le="+Inf"} 6\n', "--column 2", 0, [1, np.inf]),
    ],
)
def test_each_piece_of_advice(saved, content, options, which, values):
    assert followed(saved(content), options, which).values.tolist() == values


def test_a_second_long_row(saved, monkeypatch):
    monkeypatch.setattr(source, "HEAD_LINES", 1)
    assert followed(saved("1.5 2.5 3.5\n4.5 0.5\n")).values.tolist() == [1.5, 2.5, 3.5, 4.5, 0.5]


def test_counts_that_are_not_cumulative(saved):
    path = saved("le,n\n1,5\n2,9\n3,2\n")
    assert "leave out --cumulative" in message(path, "-c le --histogram n --cumulative")
    assert read(path, "-c le --histogram n").weights.tolist() == [5, 9, 2]


def test_advice_that_fails_is_not_given(saved):
    told = message(saved("x,y\na,1\na,2\n"), "--column x")
    assert "give" not in told
    assert "would not help" in told


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("limit", [2000, source.TRIAL_BYTES])
def test_advice_is_tried_on_the_start_of_a_pipe(monkeypatch, pack, limit):
    monkeypatch.setattr(source, "TRIAL_BYTES", limit)
    data = pack((INPUTS / "k6.csv").read_bytes())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    with pytest.raises(phc.InputError, match="'metric_value' --where 'metric_name=http_req_dur"):
        phc.read_trace("-")
