"""Logs of jobs and profiles."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import phc

JOBS = phc.Jobs([0, 1.5, 1.5, 4], [10, None, 30, 40], ["b", "01", "b", None], unit="ms")


def test_a_selection_keeps_rows_together():
    for part in JOBS[2:], JOBS[JOBS.sizes > 20], JOBS[[2, 3]]:
        assert part == phc.Jobs([1.5, 4], [30, 40], ["b", ""])
        assert part.unit == "ms"
    assert len(JOBS[9:]) == 0


def test_a_log_does_not_change_with_its_arrays():
    times = np.array([1.0, 2.0])
    jobs = phc.Jobs(times)
    times[0] = 7
    assert (jobs.times.tolist(), jobs.sizes, jobs.classes) == ([1, 2], None, None)
    with pytest.raises(ValueError, match="read-only"):
        jobs.times[0] = 3


def test_round_trips():
    assert pickle.loads(pickle.dumps(JOBS)) == JOBS
    assert phc.Jobs.from_frame(JOBS.to_pandas()) == JOBS
    assert phc.Jobs.from_frame(JOBS.to_polars()) == JOBS
    assert phc.Jobs(JOBS.times, JOBS.sizes) != JOBS


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_dates_count_from_the_first_midnight(library, zone):
    # The clocks in Berlin skip an hour between the last two.
    texts = ["2024-03-30 08:00:00.25", "2024-03-31 01:59:00.00", "2024-03-31 03:01:00.00"]
    stamps = pd.Series(pd.to_datetime(texts)).dt.tz_localize(zone)
    frame = pd.DataFrame({"at": stamps, "took": pd.to_timedelta([1, None, 3], unit="ms")})
    frame["kind"] = pd.array([1, None, 2], dtype="Int64")
    jobs = phc.Jobs.from_frame(
        frame if library is pd else pl.from_pandas(frame), "at", "took", "kind"
    )
    last = 86400 + 3 * 3600 + 60 - (3600 if zone else 0)
    assert jobs.times.tolist() == [8 * 3600 + 0.25, 86400 + 7140, last]
    np.testing.assert_array_equal(jobs.sizes, [0.001, np.nan, 0.003])
    assert (jobs.classes.tolist(), jobs.unit, jobs.size_unit) == (["1", "", "2"], "s", "s")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: phc.Jobs([0, 2, 1]), r"times\[2\] is 1, which is before times\[1\]"),
        (lambda: phc.Jobs([0, np.nan]), r"times\[1\] is nan"),
        (lambda: phc.Jobs([0, 1], [1, -2]), r"sizes\[1\] is -2"),
        (lambda: phc.Jobs([0, 1], [1]), "2 times but 1 sizes"),
        (lambda: phc.Jobs([0, 1], None, "ab"), "classes has shape"),
        (lambda: phc.Jobs([0], None, ["a\0b"]), "not valid text"),
        (lambda: phc.Jobs([datetime.datetime(2024, 1, 1), None]), r"times\[1\] is None"),
        (lambda: JOBS[::-1], "changes the order"),
        (lambda: phc.fit(JOBS), "whole log, which fit_workload"),
        (lambda: phc.fit_process(JOBS), r"np.diff\(jobs.times\)"),
        (lambda: phc.queues.simulate(JOBS, phc.exponential(1)), "queues.evaluate"),
        (lambda: phc.queues.solve(phc.Workload(1), phc.exponential(1)), "queues.evaluate"),
        (lambda: JOBS[0], r"jobs.times\[k\]"),
        (lambda: phc.Jobs.from_frame(JOBS.to_pandas(), size="bytes"), "size is 'bytes'"),
        (lambda: phc.Profile([0, 1], [1, 2]), "one edge more"),
        (lambda: phc.Profile([1, 2], [1]), "first edge must be 0"),
        (lambda: phc.Profile([0, 2, 2], [1, 1]), r"edges\[2\]"),
        (lambda: phc.Profile([0, 1], [-1]), r"values\[0\]"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(phc.InputError, match=message):
        call()


def test_a_profile_repeats_in_both_directions():
    p = phc.Profile([0, 1, 4], [10, 2])
    np.testing.assert_array_equal(p([0, 1, 4, -0.5, 8.5, np.inf]), [10, 2, 10, 2, 10, np.nan])
    assert pickle.loads(pickle.dumps(p)) == p
