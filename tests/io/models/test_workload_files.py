"""Workloads and profiles in files, and the logs that `phc sample` writes."""

import json
import pickle
from pathlib import Path

import pytest

import phc
from phc._native.model import Model
from phc.cli.main import main
from tests.support.workloads import DAY, WORKLOADS, E

FORMATS = Path(__file__).with_name("formats")
TEXT = (FORMATS / "version3-workload.txt").read_text()
ALL = {**WORKLOADS, "a profile": DAY, "restart": phc.Workload(E(1), phc.restart(E(1), 2))}


@pytest.mark.parametrize("suffix", ["txt", "json"])
@pytest.mark.parametrize("name", ALL)
def test_saving_is_exact(name, suffix, tmp_path):
    phc.save(model := ALL[name], path := tmp_path / f"m.{suffix}")
    assert phc.load(path) == model == pickle.loads(pickle.dumps(model))
    assert ("version = 3" if suffix == "txt" else '"version": 3') in path.read_text()
    if model is not DAY:
        assert phc.load(path).sample(3000, 1) == model.sample(3000, 1)


@pytest.mark.parametrize("suffix", ["txt", "json"])
def test_the_samples_of_the_format_open(suffix):
    assert phc.load(FORMATS / f"version3-workload.{suffix}") == WORKLOADS["merged"]
    assert phc.load(FORMATS / f"version3-profile.{suffix}") == DAY


@pytest.mark.parametrize("suffix", ["txt", "json"])
def test_a_workload_may_have_more_parts_than_a_composite(suffix, tmp_path):
    w = phc.merge(*(phc.Workload(E(1 + k), 1.5) for k in range(4200)))
    phc.save(w, path := tmp_path / f"m.{suffix}")
    assert phc.load(path) == w


def test_copies_of_a_fit_share_its_part(tmp_path):
    phc.save(phc.merge(*(WORKLOADS["chain"].scaled(k) for k in range(1, 50))), tmp_path / "m.txt")
    assert (tmp_path / "m.txt").read_text().count("segmented_chain") == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 3", "version = 2", "needs format version 3"),
        ("'ack' 'data'", "'ack'", "but there are 2 classes"),
        ("'ack' 'data'", "'ack' 'data", "closing quote"),
        ("'ack'", r"'a\ck'", "backslash"),
        ("'ack'", r"'a\x00'", "backslash"),
        ("  0 1 2 0 1 1", "  0 1 9 0 1 1", "refers to part 9"),
        ("  0 1 2 0 1 1", "  0 2 2 0 1 1", "distributions or processes"),
        ("  0 1 2 0 1 1", "  0 1 1 0 1 1", "the profile of source 0"),
        ("  0 1 2 0 1 1", "  0 -1 2 0 1 1", "all or none"),
        ("  0 1 2 0 1 1", "  0 1 2 0 0 1", "the factor 0"),
        ("  0 1 2 0 1 1", "  0 1 2 0 1", "this row of sources"),
        ("values = 0 3 0 0.5", "values = 0 0 0 0", "all values"),
        ("edges = 0 2 5", "edges = 0 5 2", "above the one before"),
        ("    1 2 5 1\n", "    1 2 5 2\n", "they must agree"),
        ("    2 30 0\n", "    2 30 2\n", "names the regime 2"),
        ("    2 30 0\n", "    -2 30 0\n", "segments holds -2"),
        ("    1 1 2 5\n", "    1 1 7 5\n", "a low end, a mean and a high end"),
        ("    1 1 2 5\n", "    2 1 2 5\n", "count up from 0"),
        ("    3 1 1\n", "    3 1 0\n", "gives no weight"),
        ("  size_step = 0\n", "", "needs the field size_step"),
    ],
)
def test_c_refuses_a_damaged_workload(old, new, message):
    assert old in TEXT
    with pytest.raises(phc.InputError, match=message):
        Model.parse(TEXT.replace(old, new, 1).encode())


def test_every_cut_of_the_file_is_refused():
    for length in range(len(TEXT.rstrip())):
        with pytest.raises(phc.InputError):
            Model.parse(TEXT[:length].encode())


def test_parts_stand_only_where_they_belong(tmp_path):
    document = json.loads((FORMATS / "version3-workload.json").read_text())
    workload = document["model"]
    chain = next(part for part in workload["parts"] if part["kind"] == "segmented_chain")
    profile = next(part for part in workload["parts"] if part["kind"] == "profile")
    for model in (
        chain,
        {**workload, "parts": [workload]},
        {**workload, "classes": [1, 2, 3]},
        {**workload, "sources": [0, 1]},
        {"kind": "composite", "operation": "sum", "parts": [profile]},
        {"kind": "composite", "operation": "sum", "parts": [chain]},
    ):
        (tmp_path / "m.json").write_text(json.dumps({**document, "model": model}))
        with pytest.raises(phc.InputError):
            phc.load(tmp_path / "m.json")


NAMES = ["=cmd|' /C calc'!A0", "'=x", "@a", "-1", "+b", 'say "hi", twice', "01", "NA", "", "é"]


@pytest.mark.parametrize("name", [*WORKLOADS, "names"])
def test_a_sampled_log_reads_back(name, tmp_path):
    named = phc.merge(*(phc.Workload(E(1), 64, name=name) for name in NAMES))
    phc.save(w := WORKLOADS.get(name, named), model := tmp_path / "m.txt")
    log = tmp_path / "log.csv"
    assert main(["sample", str(model), "-n", "20000", "--seed", "3", "-o", str(log)]) == 0
    assert phc.read_jobs(log) == w.sample(20_000, 3)
    cells = {line.split(",", 2)[-1].lstrip('"') for line in log.read_text().splitlines()}
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
