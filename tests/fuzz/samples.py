"""Fuzzes the reader of data files with Atheris: any bytes give numbers or an `InputError`.

python -m tests.fuzz.samples CORPUS_FOLDER -max_total_time=600 -max_len=600 -timeout=30
"""

import io
import sys
import warnings

import atheris
import numpy as np

with atheris.instrument_imports(include=["phc.io"]):
    from phc.io.samples import DataWarning, read_trace, source
    from phc.io.samples.formats import text
    from phc.io.samples.table import rows

from phc import InputError

# The first bytes of an input choose among these, and the rest are the file.
OPTIONS = {
    "column": [None, None, "rtt", "x", "all", 1, 2],
    "weights": [None, None, None, None, "n", 3],
    "censored": [None, None, None, None, "censored", 2],
    "timestamps": [False, False, True],
    "time_format": [None] * 7 + ["%d/%m/%Y %H:%M"],
    "delimiter": [None] * 6 + [",", " ", ";"],
    "decimal": [None, None, ".", ","],
    "header": [None, None, None, True, False],
    "skip": [0, 0, 0, 2],
    "missing": [(), (), ("timeout", -1)],
}


def check(data):
    options = {
        name: choices[byte % len(choices)]
        for (name, choices), byte in zip(OPTIONS.items(), data, strict=False)
    }
    sys.stdin = io.TextIOWrapper(io.BytesIO(data[len(OPTIONS) :]))
    try:
        trace = read_trace("-", **options)
    except InputError:
        return
    assert len(trace.values) > 0
    assert np.isfinite(trace.values).all()
    assert (trace.values >= 0).all()
    for other in trace.weights, trace.censored:
        assert other is None or len(other) == len(trace.values)
    "".join([trace.name, trace.unit, *trace.notes, *trace.warnings]).encode()


if __name__ == "__main__":
    source.BLOCK = rows.BLOCK = 64  # so that short files take the paths of long ones
    source.START, text.HEAD_LINES = 32, 12
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", DataWarning)
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
