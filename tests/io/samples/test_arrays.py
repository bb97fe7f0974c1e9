"""NumPy's files and raw doubles."""

import gzip

import numpy as np
import pytest

import phc
from phc.io.samples import DataWarning, read_samples
from tests.io.samples.clean import VALUES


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
    assert read_samples(saved(gzip.compress(data, mtime=0))).tolist() == VALUES
    assert read_samples(saved(np.array(VALUES).tobytes(), "x.f64")).tolist() == VALUES
    with pytest.raises(phc.FormatError, match="cut short"):
        read_samples(saved(data[:-8]))
    with pytest.warns(DataWarning, match=r"1 missing value \(row 2\)"):
        assert read_samples(saved(np.array([1, np.nan]))).tolist() == [1]


def test_timestamps_in_arrays(saved):
    ticks = np.array([1, 4, 9]) + 1_700_000_000_000_000_000
    assert read_samples(saved(ticks), timestamps=True).tolist() == [3, 5]
    dates = saved(ticks.astype("datetime64[ns]"))
    assert read_samples(dates, timestamps=True).tolist() == [3e-9, 5e-9]


@pytest.mark.parametrize(("timestamps", "values"), [(False, [1, 3, 7, 12]), (True, [2, 5])])
def test_a_signalling_nan_is_a_missing_value(saved, timestamps, values):
    array = np.array([1.0, 3, 0, 7, 12])
    array.view(np.uint64)[2] = 0x7FF00000000007A2
    with pytest.warns(DataWarning, match="missing"):
        assert read_samples(saved(array), timestamps=timestamps).tolist() == values


def test_whole_numbers_take_a_time_format(saved):
    path = saved(np.array([20240130, 20240131, 20240202]))
    assert read_samples(path, time_format="%Y%m%d").tolist() == [86400, 172800]


@pytest.mark.parametrize("fill", [1e20, -999.9])
def test_a_fill_value_is_found_in_single_precision(saved, fill):
    with pytest.warns(DataWarning, match="1 missing value"):
        assert read_samples(saved(np.float32([1, fill, 2])), missing=fill).tolist() == [1, 2]
    with pytest.raises(phc.InputError, match="must be finite"):
        read_samples(saved(np.float32([1, np.inf])), missing=1e300)


def test_an_array_has_no_lines_to_skip(saved):
    with pytest.warns(DataWarning, match="nothing was skipped"):
        assert read_samples(saved(np.array(VALUES)), skip=1).tolist() == VALUES


def test_raw_numbers_of_another_type_are_noticed(saved):
    x = np.random.default_rng(1).exponential(50, 200)
    for dtype in "float32", "int64":
        with pytest.warns(DataWarning, match=f"look like {dtype}"):
            read_samples(saved(x.astype(dtype).tobytes(), "x.raw"))
    for doubles in x.round(), x.round(1), x.round(3), x.astype("f4").astype("f8"):
        assert np.array_equal(read_samples(saved(doubles.tobytes(), "x.raw")), doubles)
