"""Fuzzes the readers of data files with Atheris: any bytes give a sound trace or an `InputError`.

python -m tests.fuzz.samples CORPUS -max_total_time=600 -max_len=1500 -timeout=30

Each folder in CORPUS holds sample files of one format, such as those of tests/io/samples/inputs.
They are fuzzed side by side. Each leaves a log and its crashes in CORPUS. A file that starts with
<sheetData> is put into a workbook, since the checksums of a zip archive would stop every mutation.
"""

import io
import os
import sys
import warnings
import zipfile
from pathlib import Path

import atheris
import numpy as np
import openpyxl

from phc import InputError

with atheris.instrument_imports(include=["phc.io.samples"]):
    from phc.io.samples import DataWarning, read_trace, source
    from phc.io.samples.formats import capture
    from phc.io.samples.table import table, watch
    from phc.io.samples.text import rows

# An input is a file, and then perhaps this mark and bytes that choose among the options.
MARK = b"\xfe\xfe"
OPTIONS = {
    "column": [None, None, "rtt", "x", "all", 1, 2, "delay", "length", "2 - 1"],
    "where": [None] * 5 + ["1=a", "x>1", "2!=0", "n<=1m3s", "dport=53", "flowId=1", "1>2024-01-01"],
    "timestamps": [False, False, True],
    "sort": [False] * 3 + [True],
    "weights": [None] * 6 + ["n", 3],
    "censored": [None] * 6 + ["censored", 2, "2>=1", ["n=1", "x!=2"]],
    "histogram": [None] * 6 + ["n", 2],
    "cumulative": [False] * 7 + [True],
    "quantiles": [None] * 9 + [1],
    "pattern": [None] * 9 + [r"=(\S+)", r"(?P<n>\w+) (?P<x>\d\S*)?"],
    "time_format": [None] * 9 + ["%d/%m/%Y %H:%M", "%b %d %H:%M"],
    "delimiter": [None] * 9 + [",", " ", ";"],
    "decimal": [None, None, ".", ","],
    "header": [None, None, None, True, False],
    "skip": [0, 0, 0, 2],
    "missing": [(), (), ("timeout", -1)],
}


def workbook_parts():
    """The parts of a workbook whose styles 1 to 3 show a duration, a time of day and a date."""
    book = openpyxl.Workbook()
    for row, form in enumerate(["[h]:mm:ss.000", "h:mm:ss", "yyyy-mm-dd h:mm"], 1):
        book.active.cell(row, 1, 0).number_format = form
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


PARTS = workbook_parts()
SHEET = (
    b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">%b</worksheet>'
)


def workbook_with(rows):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in (PARTS | {"xl/worksheets/sheet1.xml": SHEET % rows}).items():
            archive.writestr(name, content)
    return buffer.getvalue()


def check(data):
    content, _, choices = data.partition(MARK)
    if content.startswith(b"<sheetData>"):
        content = workbook_with(content)
    pairs = zip(OPTIONS.items(), choices, strict=False)
    options = {name: values[byte % len(values)] for (name, values), byte in pairs}
    sys.stdin = io.TextIOWrapper(io.BytesIO(content))
    try:
        trace = read_trace("-", **options)
    except InputError:
        return
    assert len(trace.values) > 0
    assert np.isfinite(trace.values if trace.edges is None else trace.edges[:-1]).all()
    assert (trace.values >= 0).all()
    for other in trace.weights, trace.censored, trace.probabilities:
        assert other is None or (len(other) == len(trace.values) and np.isfinite(other).all())
    for rising in trace.edges, trace.probabilities:
        assert rising is None or (rising[0] >= 0 and (np.diff(rising) > 0).all())
    assert all(np.isfinite(x) and x >= 0 for x in (trace.stated or {}).values())
    assert all(warning.code for warning in trace.warnings)
    "".join([trace.name, trace.unit, *trace.notes, *trace.warnings]).encode()


if __name__ == "__main__":
    # So that short files take the paths of long ones.
    source.BLOCK = rows.BLOCK = 64
    source.START, source.HEAD_LINES = 32, 12
    table.HEAD_ROWS = table.BATCH_ROWS = capture.BATCH_ROWS = watch.WHOLE_ROWS = 8
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", DataWarning)
    folders = [path for path in Path(sys.argv[1]).iterdir() if path.is_dir()]
    for folder in folders:
        if os.fork() == 0:
            log = os.open(f"{folder}.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
            os.dup2(log, 1)
            os.dup2(log, 2)
            flags = [f"-artifact_prefix={folder}-", "-print_final_stats=1", *sys.argv[2:]]
            atheris.Setup([sys.argv[0], str(folder), *flags], check)
            atheris.Fuzz()
    sys.exit(any([os.wait()[1] for _ in folders]))  # noqa: C419
