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
