"""JSON and JSON Lines."""

import json

import numpy as np
import pandas as pd
import pytest

import phc
from phc.io.samples import DataWarning, read_samples
from tests.io.samples.clean import VALUES
from tests.io.samples.commands import followed, message

FRAME = pd.DataFrame({"host": [*"abab"], "rtt": VALUES})
RECORDS = FRAME.to_dict("records")
SAME = {
    **{orient: FRAME.to_json(orient=orient) for orient in ("records", "columns", "split", "index")},
    "lines": FRAME.to_json(orient="records", lines=True),
    "indented": json.dumps(RECORDS, indent=2),
    "joined": "".join(json.dumps(record, indent=1) for record in RECORDS),
    "lists": json.dumps(FRAME.to_dict("list")),
    "wrapped": json.dumps({"version": 2, "results": RECORDS}),
    "nested": json.dumps(
        [{"host": r["host"], "tags": ["x", "y"], "t": {"rtt": r["rtt"]}} for r in RECORDS]
    ),
    "quoted": json.dumps([{**r, "rtt": f"{r['rtt']} ms"} for r in RECORDS]),
    "fenced": f"```json\n// a comment\n{json.dumps(RECORDS)}\n```",
    "utf-16": json.dumps(RECORDS).encode("utf-16"),
}


@pytest.mark.parametrize("form", SAME)
def test_layouts(saved, form):
    path = saved(SAME[form])
    assert read_samples(path).tolist() == read_samples(path, "RTT").tolist() == VALUES
    assert read_samples(path, "rtt", where="host=b").tolist() == VALUES[1::2]


def test_lists_within_lists(saved):
    runs = [
        {"command": "a", "mean": 2, "times": [1, 3]},
        {"command": "b", "mean": 6, "times": [5, 7]},
    ]
    path = saved(json.dumps({"results": runs}))
    assert followed(path).values.tolist() == [1, 3, 5, 7]
    assert read_samples(path, "times", where="command=b").tolist() == [5, 7]
    series = {"metric": {"job": "x"}, "values": [[1700000000, "0.5"], [1700000015, "0.75"]]}
    assert followed(saved(json.dumps({"data": {"result": [series]}}))).values.tolist() == [
        0.5,
        0.75,
    ]


def test_the_lines_of_k6(saved):
    lines = [{"type": "Metric", "data": {"name": "vus"}, "metric": "vus"}]
    for i in range(3):
        for metric, value in ("vus", 1), ("http_req_duration", i + 0.5):
            time = f"2024-01-01T00:00:0{i}.00000000{i}+01:00"
            lines.append(
                {"type": "Point", "data": {"time": time, "value": value}, "metric": metric}
            )
    path = saved("\n".join(map(json.dumps, lines)))
    assert followed(path).values.tolist() == [0.5, 1.5, 2.5]
    gaps = read_samples(path, timestamps=True, where="metric=http_req_duration")
    assert gaps.tolist() == [1.000000001] * 2


def test_missing_fields_and_exact_stamps(saved):
    with pytest.warns(DataWarning, match=r"2 missing values \(the first at record 2"):
        assert read_samples(saved('{"x": 1}\n{"y": "a"}\n{"x": null}\n{"x": 2}')).tolist() == [1, 2]
    path = saved('{"t": 1700000000.000000001}\n{"t": 1700000000.000000004}')
    assert read_samples(path, timestamps=True).tolist() == [3e-9]


@pytest.mark.parametrize("frame", ["[{}]", '{{"data": [{}]}}', "{}"])
def test_long_files(saved, frame):
    values = np.random.default_rng(1).exponential(size=25_000)
    joint = "\n" if frame == "{}" else ","
    text = frame.format(joint.join(f'{{"x": {x!r}}}' for x in values.tolist()))
    assert np.array_equal(read_samples(saved(text)), values)
    assert "cut short" in message(saved(text[:-1]))


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ('{"x": 1}\n{"x": 2,}\n{"x": 3}', "line 2.*damaged"),
        ('{"x": 1}\n{"x": "fast"}\n{"x": 2}', "record 2: 'fast'"),
        ('{"x":' * 50_000, "nested too deeply"),
        ('{"x": []}', "no values"),
    ],
    ids=range(4),
)
def test_faults(saved, content, told):
    with pytest.raises(phc.FormatError, match=told):
        read_samples(saved(content))
