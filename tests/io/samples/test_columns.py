"""Weights and censoring."""

import pytest

import phc
from phc.io.samples import DataWarning, read_trace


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
