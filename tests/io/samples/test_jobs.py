"""read_jobs: the columns of a row stay together, and times keep their precision."""

import datetime
import json
import math
from fractions import Fraction

import numpy as np
import pytest

import phc
from phc.cli import job_options
from phc.cli.main import Parser
from tests.io.samples.test_captures import pcap

ROWS = [(0.5, 10, "01", "ok"), (2.25, None, "1", "ok"), (1.5, 30, "=x", "bad"), (2.0, 40, "", "ok")]
TITLES = ["at", "bytes", "kind", "status"]


def as_lists(jobs):
    sizes = [None if math.isnan(size) else size for size in jobs.sizes]
    return jobs.times.tolist(), sizes, jobs.classes.tolist()


def write_rows(path):
    records = [dict(zip(TITLES, row, strict=True)) for row in ROWS]
    if path.suffix == ".csv":
        lines = [",".join("" if cell is None else str(cell) for cell in r) for r in [TITLES, *ROWS]]
        path.write_text("\n".join(lines) + "\n")
    elif path.suffix == ".jsonl":
        path.write_text("\n".join(map(json.dumps, records)))
    elif path.suffix == ".parquet":
        table = pytest.importorskip("pyarrow").Table.from_pylist(records)
        pytest.importorskip("pyarrow.parquet").write_table(table, path)
    elif path.suffix == ".xlsx":
        book = pytest.importorskip("openpyxl").Workbook()
        for row in [TITLES, *ROWS]:
            book.active.append(row)
        book.active["C4"].data_type = "s"
        book.save(path)
    else:
        rows = [(t, math.nan if size is None else size, *rest) for t, size, *rest in ROWS]
        np.save(path, np.array(rows, list(zip(TITLES, ["f8", "f8", "U2", "U3"], strict=True))))


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet", "xlsx", "npy"])
def test_sorting_conditions_and_missing_cells_keep_rows_aligned(tmp_path, suffix):
    write_rows(path := tmp_path / f"log.{suffix}")
    jobs = phc.read_jobs(path, "at", "bytes", "kind", sort=True)
    assert as_lists(jobs) == ([0.5, 1.5, 2, 2.25], [10, 30, 40, None], ["01", "=x", "", "1"])
    jobs = phc.read_jobs(path, "1000*at", "8*bytes + 1", "kind", "status=ok", sort=True)
    assert as_lists(jobs) == ([500, 2000, 2250], [81, 321, None], ["01", "", "1"])


def test_a_row_without_a_time_is_left_out_whole(saved):
    with pytest.warns(phc.DataWarning, match=r"1 row \(line 3\) without a time"):
        jobs = phc.read_jobs(saved("time,size,class\n1,5,a\n,6,b\n3,7,c\n"))
    assert as_lists(jobs) == ([1, 3], [5, 7], ["a", "c"])
    assert len(jobs.warnings) == 1


def test_a_capture_needs_no_option(saved):
    jobs = phc.read_jobs(saved(pcap()))
    np.testing.assert_allclose(np.diff(jobs.times), [2e-6, 0.499999, 2.5], atol=1e-10, rtol=0)
    assert jobs.times[0] == pytest.approx(1_700_000_000 % 86400 + 0.999999, abs=1e-10)
    assert (jobs.sizes.tolist(), jobs.unit, jobs.size_unit) == ([60, 61, 62, 63], "s", "bytes")
    jobs = phc.read_jobs(saved(pcap()), size="8*length", classes="dport")
    assert as_lists(jobs)[1:] == ([480, 488, 496, 504], ["53", "54", "53", "54"])


def test_a_pattern_and_a_unit_in_its_own_field(saved):
    log = saved("start\nt=1.5 GET n=20\nt=2.5 PUT n=30\n")
    jobs = phc.read_jobs(log, 1, 3, 2, pattern=r"t=(\S+) (\w+) n=(\d+)")
    assert as_lists(jobs) == ([1.5, 2.5], [20, 30], ["GET", "PUT"])
    jobs = phc.read_jobs(saved("1 12 ms\n2 0.5 s\n3 7 ms\n"), 1, 2)
    assert (jobs.sizes.tolist(), jobs.size_unit) == ([12, 500, 7], "ms")


def test_doubles_are_read_to_the_bit(saved):
    times, sizes = np.random.default_rng(1).exponential(size=(2, 20_000)).cumsum(axis=1).tolist()
    text = "".join(f"{t!r},{s!r}\n" for t, s in zip(times, sizes, strict=True))
    jobs = phc.read_jobs(saved("time,size\n" + text))
    assert (jobs.times.tolist(), jobs.sizes.tolist(), jobs.classes) == (times, sizes, None)


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (["2024-03-04T08:00:00.000000001Z", "2024-03-05T00:00:00.5Z"], [28800.000000001, 86400.5]),
        (["2024-03-04T00:30:00+02:00", "2024-03-04T01:30:00+02:00"], [1800, 5400]),
        (["2024-03-31T01:30:00+01:00", "2024-03-31T03:30:00+02:00"], [5400, 9000]),
        (["04/Mar/2024:23:00:00 -0500", "05/Mar/2024:01:00:00 -0500"], [82800, 90000]),
        (["2024-03-04", "2024-03-06"], [0, 172800]),
        (["23:59:59", "00:00:01"], [86399, 86401]),
        (["Dec 31 23:59:59", "Jan 1 00:00:01"], [86399, 86401]),
        (["1700000000", "1700000003"], [1700000000, 1700000003]),
        (["1700000000.000001", "1700000000.00001"], [512000.000001, 512000.00001]),
        (["1700000000000000001", "1700000000000000004"], [512000e9 + 1, 512000e9 + 4]),
        (["86500.5", "86501"], [86500.5, 86501]),
    ],
)
def test_times_keep_their_precision_and_their_place_in_the_day(saved, stamps, expected):
    text = "time,size\n" + "".join(f"{stamp},1\n" for stamp in stamps)
    np.testing.assert_allclose(phc.read_jobs(saved(text)).times, expected, rtol=3e-16)


def test_arrays_of_dates_and_of_nanoseconds(saved):
    ticks = np.array([1_700_000_000_000_000_001, 1_700_000_000_000_000_004])
    assert np.diff(phc.read_jobs(saved(ticks, "a.npy"), 1).times).tolist() == [3]
    times = phc.read_jobs(saved(ticks.view("M8[ns]"), "a.npy"), 1).times
    np.testing.assert_allclose(times, [80000.000000001, 80000.000000004], rtol=3e-16)


def test_time_0_starts_the_earliest_day_of_a_log_that_is_sorted(saved):
    log = saved("time,size\n2024-03-06 01:00:00,1\n2024-03-04 02:00:00,2\n")
    assert phc.read_jobs(log, sort=True).times.tolist() == [7200, 2 * 86400 + 3600]


@pytest.mark.parametrize("form", ["date", "unix", "milliseconds", "seconds from a Monday"])
def test_days_of_the_week(saved, form):
    monday = datetime.datetime(2024, 3, 4, tzinfo=datetime.UTC)
    spell = {
        "date": lambda when: when.isoformat(),
        "unix": lambda when: int(when.timestamp()),
        "milliseconds": lambda when: int(when.timestamp()) * 1000,
        "seconds from a Monday": lambda when: (when - monday).total_seconds(),
    }[form]
    rows = [f"{spell(monday + datetime.timedelta(day, 60))},{day}\n" for day in range(2, 11)]
    jobs = phc.read_jobs(saved("time,size\n" + "".join(rows)), days="sun-Thursday")
    assert jobs.sizes.tolist() == [2, 3, 6, 7, 8, 9, 10]
    ticks = 1000 if form == "milliseconds" else 1
    assert jobs.times.tolist() == [(86400 * day + 60) * ticks for day in range(7)]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("1,1\n3,1\n2,1\n", {}, r"line 4: the time is earlier than that of line 3.*sort=True"),
        ("1,1\n2,-4\n", {}, r"line 3: the value is '-4', but a size must be 0 or more"),
        ("1,1\n2,5\n", {"size": "time - size"}, r"line 3: .* a size must be 0 or more"),
        ("1,1\ninf,1\n", {}, "line 3"),
        ("1,1\n2,big\n", {}, "line 3: 'big' is not a number"),
        ("1,1\n", {"size": "sise"}, r"--size \(in Python, size=\): there is no column 'sise'"),
        ("1,1\n", {"classes": "kind"}, r"--class \(in Python, classes=\)"),
        ("1,1\n", {"size": "2*sise"}, r"'2\*sise' is no column.* no column 'sise'"),
        ("1,\n2,\n", {}, "no sizes"),
        ("1,1\n", {"days": "sun"}, "no job falls on Sunday"),
        ("1,1\n", {"days": "weekend"}, "must be like 'mon-fri'"),
    ],
)
def test_errors_name_the_row_or_the_option(saved, rows, options, message):
    with pytest.raises(phc.InputError, match=message):
        phc.read_jobs(saved("time,size\n" + rows), **options)


SUMS = "a,b,a-b,took (ms),end-time,a1\n8,2,100,3,20,7\n16,4,200,5,50,9\n"


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("a - b", [6, 12]),
        ("a-b", [100, 200]),  # A column with that very name wins.
        ("a+b", [10, 20]),
        ("a + 1", [9, 17]),  # This is not the column a1.
        ("0.5*A + b*2e1", [44, 88]),
        ("-b + a/4", [0, 0]),
        ("1e-1*(a + b)*5", [5, 10]),
        ("end-time - took (ms)", [17, 45]),
        ("2*took", [6, 10]),
        ("end_time", [20, 50]),
        ("5 - 2*1", [4, 18]),
    ],
)
def test_sums(saved, column, expected):
    assert phc.read_samples(saved(SUMS), column).tolist() == expected


@pytest.mark.parametrize(
    "column",
    ["a*b", "1/a", "a/0", "a +", "(a + b", "a**2", "1.5 + 2.5", "__import__('os').getpid()*a",
     "(" * 5000 + "2*a", "a" + "*1e99" * 50],
)  # fmt: skip
def test_only_sums_of_multiples_are_taken(saved, column):
    with pytest.raises(phc.InputError, match="is no column"):
        phc.read_samples(saved(SUMS), column)


def test_every_option_takes_a_sum(saved):
    trace = phc.read_trace(saved(SUMS), "2*b", weights="a + b", censored="a - b > 10")
    assert (trace.values.tolist(), trace.weights.tolist()) == ([4, 8], [10, 20])
    assert trace.censored.tolist() == [False, True]
    assert phc.read_samples(saved(SUMS), "b", where="a - b > 10").tolist() == [4]
    assert phc.read_samples(saved("# x y\n1 5\n2 9\n"), "y - x").tolist() == [4, 7]


def test_rows_that_a_condition_drops_may_hold_text(saved):
    log = saved("REQUEST\t100\t130\nUSER\tSTART\tnow\nREQUEST\t200\t245\n")
    assert phc.read_samples(log, "3 - 2", where="1=REQUEST").tolist() == [30, 45]


def test_a_sum_waits_for_the_decimal_mark(saved):
    log = saved("a;b\n" + "1,250;1\n" * 70_000 + "0,5;2\n")
    values = phc.read_samples(log, "a + b")
    assert (len(values), set(values[:-1]), values[-1]) == (70_001, {2.25}, 2.5)


def test_differences_of_timestamps_are_exact(saved):
    log = saved(
        "start,end\n1700000000000000001,1700000000000000004\n"
        "1700000000000000011,1700000000000000020\n"
    )
    assert phc.read_samples(log, "end - start").tolist() == [3, 9]
    log = saved("end,took\n1700000000.000003,0.000002\n1700000000.000009,0.000001\n")
    jobs = phc.read_jobs(log, "end - took", "took")
    assert np.diff(jobs.times)[0] == pytest.approx(float(Fraction(7, 10**6)), abs=2e-10)
    log = saved("end,ms\n2024-03-04T00:00:02+02:00,500\n2024-03-04T00:00:03+02:00,250\n")
    assert phc.read_jobs(log, "end - ms/1000").times.tolist() == [1.5, 2.75]
    with pytest.raises(phc.InputError, match="neither a date nor a length of time"):
        phc.read_jobs(log, "2*end")


def test_a_command_takes_a_log_or_a_model(saved, tmp_path):
    job_options.configure(parser := Parser())
    none, some = parser.parse_args([]), parser.parse_args(["--time", "at", "--class", "k"])
    phc.save(phc.exponential(4), model := str(tmp_path / "gap.txt"))
    assert job_options.read_load(model, none).load.rate == pytest.approx(4)
    with pytest.raises(phc.InputError, match="--time is for a log"):
        job_options.read_load(model, some)
    jobs = job_options.read_load(str(saved("time,size\n1,2\n3,4\n")), none).load
    assert jobs.sizes.tolist() == [2, 4]
    jobs = job_options.read_load(str(saved("at,k\n1,a\n3,b\n")), some).load
    assert jobs.classes.tolist() == ["a", "b"]
