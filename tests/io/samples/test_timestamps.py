"""Timestamps become exact gaps."""

import decimal

import pytest

import phc
from phc.io.samples import DataWarning, read_samples, read_trace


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


@pytest.mark.parametrize("mark", ",; ")
def test_times_of_day_take_their_dates_from_another_column(saved, mark):
    text = "day,time,n\n2024-01-01,10:00:00,1\n2024-01-02,11:00:00,2\n2024-01-04,11:00:01,3\n"
    trace = read_trace(saved(text.replace(",", mark)), "time", timestamps=True, weights="n")
    assert (trace.values.tolist(), trace.weights.tolist()) == ([90000, 172801], [2, 3])


def test_no_gap_spans_a_missing_timestamp(saved):
    with pytest.warns(DataWarning, match="2 gaps"):
        assert read_samples(saved("1\n2\nNA\n7\n10\n"), timestamps=True).tolist() == [1, 3]
