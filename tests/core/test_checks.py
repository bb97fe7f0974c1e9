"""Arguments: lengths of time, flags, and the results of fits."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import phc
from phc.core import as_flag, as_times, unwrapped

DELTAS = [datetime.timedelta(milliseconds=20), None, datetime.timedelta(days=1, seconds=7)]


@pytest.mark.parametrize(
    "durations",
    [
        DELTAS,
        *(np.array(DELTAS, f"m8[{unit}]") for unit in ("ms", "us", "ns")),
        [np.timedelta64(20, "ms"), np.timedelta64("NaT", "s"), 86407],
        pd.Series(DELTAS),
        pd.to_timedelta(DELTAS),
        list(pd.to_timedelta(DELTAS)),
        pd.Series(DELTAS, dtype="duration[ms][pyarrow]"),
        pl.Series(DELTAS),
        pa.array(DELTAS),
        pa.chunked_array([DELTAS]),
        list(pa.array(DELTAS)),
    ],
    ids=lambda durations: type(durations).__name__,
)
def test_timedeltas_are_seconds(durations):
    np.testing.assert_allclose(as_times(durations, "x"), [0.02, np.nan, 86407], rtol=1e-15)


def test_fine_units_keep_their_digits():
    assert as_times(pd.Timedelta(5, "ns"), "x") == 5e-9
    assert as_times(np.timedelta64(5, "fs"), "x") == pytest.approx(5e-15, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("value", "cause"), [(np.timedelta64(1, "M"), "months"), (np.datetime64("2020"), "dates")]
)
def test_what_is_no_length_of_time_is_refused(value, cause):
    with pytest.raises(phc.InputError, match=cause):
        as_times(value, "x")


def test_a_timedelta_is_no_rate():
    with pytest.raises(phc.ModelError, match="lengths of time"):
        phc.exponential(np.timedelta64(20, "ms"))


@pytest.mark.parametrize("value", ["no", "", None, 2, 0.5, [True], np.array([1, 0])])
def test_a_flag_is_true_or_false(value):
    assert (as_flag(np.True_, "refine"), as_flag(0, "refine")) == (True, False)
    with pytest.raises(phc.InputError, match=r"refine is .*True or False"):
        as_flag(value, "refine")


def test_a_result_stands_for_its_model():
    result = phc.fit_moments([1, 3])
    assert unwrapped(result) is result.dist is unwrapped(result.dist)
