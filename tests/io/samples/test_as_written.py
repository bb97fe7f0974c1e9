"""Numbers, timestamps and units are read as they were written."""

import datetime
import json

import numpy as np
import pytest

import phc
from phc.cli.main import main
from tests.io.samples.commands import INPUTS, codes, followed, message, read
from tests.io.samples.test_frames import excel


@pytest.mark.parametrize(
    ("name", "options", "first", "unit"),
    [
        ("gpu_lists.csv", "--column latency", [11.677, 16.057, 31.503], ""),
        ("comma_note.xlsx", "--column took", [1.234, 2.345, 12.125], ""),
        ("python_logging.log", "--timestamps", [1.239, 0.365, 2.823], "s"),
        ("python_logging.log", "--timestamps --column 1", [1.239, 0.365, 2.823], "s"),
        ("python_logging.log", "--timestamps --delimiter ,", [1.239, 0.365, 2.823], "s"),
        ("date_zone.txt", "--timestamps", [120, 120], "s"),
        ("date_zone.txt", "--timestamps --column 4", [120, 120], "s"),
        ("submilli.xlsx", "", [0.0004, 0.0014, 0.0026, 0.0123456], "s"),
        ("day1904.xlsx", "", [43200, 108000, 216000], "s"),
        ("units.vec", "--where module=Net.a", [0.002, 0.003], "s"),
        ("units.vec", "--where module=Net.b", [2, 3], "ms"),
    ],
)
def test_files_of_tools(name, options, first, unit):
    trace = read(INPUTS / name, options)
    assert (trace.values[: len(first)].tolist(), trace.unit, trace.warnings) == (first, unit, ())


@pytest.mark.parametrize(
    "content",
    [
        '[{"x": 1.234, "y": "0,5"}, {"x": 2.345, "y": "1,5"}, {"x": 12.125, "y": ""}]',
        '{"x": [1.234, 2.345, 12.125, "0,5"]}',
        'y,x\n"0,5",1.234\n"1,5",2.345\n"2,5",12.125\n',
        "y\tx\n0,5\t1.234\n1,5\t2.345\n2,5\t12.125\n",
        "y;x\n0,5;1.234\n1,5;2.345\n2,5;12.125\n3,5;1700\n",
        excel(A=[["x"], [1.234], [2.345], [12.125], ["0,5"]]),
    ],
    ids=range(6),
)
def test_a_comma_elsewhere_does_not_change_a_decimal_point(saved, content):
    trace = read(saved(content), "--column x")
    assert (trace.values[:3].tolist(), trace.warnings) == ([1.234, 2.345, 12.125], ())


@pytest.mark.parametrize("entries", [[1.234, 2.345, "0,5"], ["0,5", 1.234, 2.345]])
@pytest.mark.parametrize("options", ["", "--decimal ,"])
def test_a_stored_number_keeps_its_value(saved, entries, options):
    assert sorted(read(saved(json.dumps(entries)), options).values) == [0.5, 1.234, 2.345]


@pytest.mark.parametrize(
    ("content", "guessed", "other"),
    [
        ("y;x\n0,5;1.234\n1,5;17\n", 1234, 1.234),
        ("y;x\n0,5;1.234\n1,5;2.345\n", 1.234, 1234),
        ("y;x\n0.5;1,234\n1.5;2,345\n", 1.234, 1234),
        ("y\tx\n0.5\t1,234\n1.5\t17\n", 1234, 1.234),
        ('y,x\na,"1,234"\nb,"2,345"\n', 1234, 1.234),
    ],
)
def test_a_guessed_mark_is_a_warning(saved, content, guessed, other):
    trace = read(saved(content), "--column x")
    assert (trace.values[0], codes(trace)) == (guessed, ["decimal_mark"])
    trace = followed(saved(content), "--column x")
    assert (trace.values[0], trace.warnings) == (other, ())


@pytest.mark.parametrize(
    ("lines", "gaps"),
    [
        ("11:59:00 AM all 1.5|12:01:00 PM all 2|01:01:00 PM all 2", [120, 3600]),
        ("3/13/2024,11:59:00,AM,1|3/13/2024,1:00:00,PM,1", [3660]),
        ("Sun Mar 10 01:59:00 AM EST 2024 a|Sun Mar 10 03:01:00 AM EDT 2024 b", [120]),
        ("2024-03-31 01:59:00 CET up|2024-03-31 03:01:00 CEST up", [120]),
        ("h - [10/Mar/2024:01:59:00 -0500] 5|h - [10/Mar/2024:03:01:00 -0400] 5", [120]),
        ("[2024-03-01 10:00:00,136] INFO up|[2024-03-01 10:00:01,236] INFO up now", [1.1]),
        ("2024-03-01 10:00:00,036,INFO|2024-03-01 10:00:01,136,INFO", [1.1]),
        (
            "2024-03-01 10:00:00,036 INFO up|2024-03-01 10:00:01,136 WARNING a b, c took 12 ms|"
            "2024-03-02 10:00:01,136 INFO x y z|2024-03-02 10:00:02,136 INFO x y z",
            [1.1, 86400, 1],
        ),
        ("Mar 10 01:59:00 h a: b c|Mar 12 01:59:01 h a: b|Mar 12 01:59:04 h a: b c d", [172801, 3]),
        ("10:00:00,west|10:00:01,west|10:00:03,east", [1, 2]),
        ("09:00:00,AM|13:00:00,PM", [14400]),
        ("10:00:00,200,a|10:00:01,404,b", [1]),
        ("10:00:00,-12|10:00:01,+11", [1]),
    ],
)
def test_a_timestamp_is_read_over_all_its_fields(saved, lines, gaps):
    path = saved(lines.replace("|", "\n"))
    trace = read(path, "--timestamps")
    assert (trace.values.tolist(), trace.warnings) == (gaps, ())
    assert np.diff(phc.read_jobs(path).times) == pytest.approx(gaps)


def test_a_duration_is_no_time_of_day(saved):
    path = saved("day,duration\n2024-03-01,00:03:05\n2024-03-02,00:01:00\n")
    for options in "--timestamps", "--timestamps --column day":
        assert read(path, options).values.tolist() == [86400]


def test_seconds_and_their_fraction(saved):
    path = saved("tv_sec,tv_usec\n1700000000,5\n1700000001,250000\n")
    assert read(path, "--column tv_sec --timestamps").values.tolist() == [1.249995]


def test_an_ambiguous_zone_may_not_change(saved):
    path = saved("2024-03-29 01:59:00 IST\n2024-03-29 03:01:00 IDT\n")
    assert "in the zone IDT" in message(path, "--timestamps")


def test_dates_of_an_unknown_form_are_not_dropped_in_silence(saved):
    path = saved("03/10/24 01:59:00 a\n03/12/24 01:59:01 a\n03/13/24 01:59:01 a\n")
    assert codes(read(path, "--timestamps")) == ["unused_dates"]
    trace = read(path, "--time-format '%m/%d/%y %H:%M:%S'")
    assert (trace.values.tolist(), trace.warnings) == ([172801, 86400], ())


def test_dates_in_a_sheet_keep_their_microseconds(saved):
    start = datetime.datetime(2024, 3, 1, 12)
    rows = [[start + datetime.timedelta(microseconds=k)] for k in (0, 400, 2000, 3_000_000)]
    gaps = read(saved(excel(A=[["when"], *rows])), "--timestamps").values
    assert gaps == pytest.approx([0.0004, 0.0016, 2.998], abs=2e-6)


def test_formulas_without_a_result(saved):
    assert codes(read(INPUTS / "formula_xlsxwriter.xlsx", "--column took")) == ["formulas"]
    path = saved(excel(A=[["x", "y"], [1.5, "=A2*2"], [2.5, "=A3*2"]]))
    assert "never have been computed" in message(path, "--column y")
    assert message(path, "--column x") == ""


def test_hidden_rows():
    assert "2 hidden rows" in read(INPUTS / "filtered.xlsx").notes[-1]
    assert read(INPUTS / "filtered.xlsx", "--where state=ok").values.tolist() == [1.5, 2.5]


def test_vectors_in_different_units_are_not_pooled_in_silence():
    assert codes(read(INPUTS / "units.vec", "--where 'module!='")) == ["units"]


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        *(("gap (s)", "s"), ("Wait [µs]", "us"), ("rtt_ms", "ms"), ("waitMs", "ms")),
        *(("time (in seconds)", "s"), ("hours", "h"), ("talk (min)", "min")),
        *(("ops/s", ""), ("bytes_per_s", ""), ("wait_min", ""), ("items", ""), ("size (m)", "")),
    ],
)
def test_a_title_gives_the_unit(saved, title, unit):
    assert read(saved(f"id,{title}\n7,1.5\n3,2.5\n"), "--column 2").unit == unit


def test_a_queue_warns_of_two_units(saved, tmp_path, capsys):
    rows = np.random.default_rng(1).exponential([2, 1], (50, 2))
    path = saved("gap (s),service (ms)\n" + "".join(f"{a:.5f},{b:.5f}\n" for a, b in rows))
    models = [str(tmp_path / f"{name}.json") for name in ("gap", "service")]
    for column, model in zip(("gap", "service"), models, strict=True):
        main(["fit", str(path), "--column", column, "--order", "1", "-o", model])
    capsys.readouterr()
    main(["queue", "--arrival", models[0], "--service", models[1]])
    assert "both are read in one unit" in " ".join("".join(capsys.readouterr()).split())
