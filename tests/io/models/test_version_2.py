"""Format version 2: new kinds, exit rates and lists of entries."""

import contextlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import phc
from phc.cli.main import main
from tests.support.processes import BURSTY, hidden_erlang, processes

FORMATS = Path(__file__).parent / "formats"
E = phc.exponential
RARE = phc.PhaseType([1, 0], [[-1, 1], [1e9, -1e9]], exit_rates=[0, 1e-12])
LONG = phc.hyper_erlang([0.25, 0.75], [40, 200], [1, 0.1]) + E(3)
SAMPLES = {
    "exits": RARE,
    "process": BURSTY,
    "sparse-process": hidden_erlang(np.array([[0.75, 0.25], [0.5, 0.5]]), [1, 32], [1, 4]),
    "composite": phc.mixture([0.75, 0.25], [phc.maximum(LONG + 23.1, RARE), (E(2) + 1).sum_of(9)]),
}


def version_of(d, path):
    phc.save(d, path)
    text = path.read_text()
    return json.loads(text)["version"] if path.suffix == ".json" else int(text.split("= ")[1][0])


def load(folder, text):
    (folder / "model").write_text(text)
    return phc.load(folder / "model")


@pytest.mark.parametrize("suffix", [".json", ".txt"])
@pytest.mark.parametrize("name", SAMPLES)
def test_the_kept_samples_open_whole(name, suffix, tmp_path):
    path = FORMATS / f"version2-{name}{suffix}"
    assert (phc.load(path), phc.load_notes(path)) == (SAMPLES[name], {"unit": "ms"})
    assert version_of(SAMPLES[name], tmp_path / f"m{suffix}") == 2
    assert phc.load(tmp_path / f"m{suffix}") == SAMPLES[name]


def test_a_rare_exit_survives_files_and_pickles(tmp_path):
    for name in "m.txt", "m.json":
        phc.save(RARE, tmp_path / name)
        assert phc.load(tmp_path / name).mean() == pytest.approx(1e21 + 1e12, rel=1e-13)
    assert pickle.loads(pickle.dumps(RARE)).exit_rates[1] == 1e-12


@pytest.mark.parametrize("name", ["m.json", "m.txt"])
@settings(max_examples=30)
@given(p=processes(decades=12))
def test_round_trips_are_exact(tmp_path, name, p):
    for d in p, p.gap:
        phc.save(d, tmp_path / name)
        assert phc.load(tmp_path / name) == d


def test_version_1_is_written_wherever_it_will_do(tmp_path):
    ordinary = phc.maximum(phc.coxian([3, 0.7], [0.3]), phc.erlang(3, 0.1)) / 3
    assert [version_of(ordinary, tmp_path / name) for name in ("m.txt", "m.json")] == [1, 1]
    assert version_of(phc.erlang(200, 1), tmp_path / "m.txt") == 1
    assert [version_of(LONG, tmp_path / name) for name in ("m.json", "m.txt")] == [1, 2]
    assert phc.load(tmp_path / "m.txt") == LONG
    assert (tmp_path / "m.txt").stat().st_size < 1000


@pytest.mark.parametrize(
    "text",
    [
        "version=2\r\nkind=arrival_process\r\nD0=[-2.6 0.1; 0.05 -0.45]\r\nD1=[2.5 0; 0 .4]\r\nEND",
        "\ufeff# mine\nversion: 2\nD1_entries\n0 0 2.5\n1 1 .4\norder 2\nkind arrival_process\n"
        "D0 = [[-2.6, 0.1], [0.05, -0.45]]\nend\n\n",
        '{"D0": [[-2.6, 0.1], [0.05, -0.45]], "D1": [[2.5, 0], [0, 0.4]], "name": "mine"}',
    ],
)
def test_a_process_as_people_write_it(tmp_path, text):
    assert load(tmp_path, text) == BURSTY


PART = "part alpha 1 A -1 end\n"
HUGE = "part order 5000 alpha_entries 0 1\nA_entries 0 0 -1 5000\nend\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alpha 1\nA -1\n", "cut short"),
        ("1\n-1\nend", "numbers follow a name"),
        ("alpha 1 A -1 end end", "goes on after"),
        ("alpha 1 A -1 alpha 1 end", "alpha is given twice"),
        ("alpha 1 A -1,5 end", "decimal points"),
        ("alpha 1 A -1 D1 1 end", "phase_type has no field D1"),
        ("alpha 1 rates -1 end", "'rates' names no field"),
        ("kind queue end", "kind must be one of phase_type, "),
        ("kind arrival_process D0 -1 end", "needs the field D1"),
        ("alpha 1 0 A -1 0 0 -1 end", "does not suit 2 phases"),
        ("alpha 1 0 A -1 0\n0\nend", "has 1 numbers, but the first has 2"),
        ("alpha_entries 0 1\nA -1 end", "needs the field order"),
        ("alpha 1 A_entries 0 0 -1 2\nend", "whole numbers below 1"),
        ("alpha 1 A_entries 0 0 -1\n0 0 -1\nend", "each place once"),
        ("alpha 1 A -1 exit_rates 2 end", r"exit_rates\[0\] sum to 2"),
        ("order 1e9 alpha_entries 0 1\nA_entries 0 0 -1\nend", "limit, 5000"),
        ("operation fixed time -1 end", "cannot be negative"),
        ("operation fixed end", "0 numbers in time"),
        ("operation sum end", "at least one part"),
        (f"operation sum weights 1 {PART} end", "has copies, not weights"),
        (f"operation sum copies 1.5 {PART} end", "whole number"),
        (f"operation mixture weights 0.5 0.4 {PART * 2} end", "sum to 0.9"),
        ("operation sum part kind arrival_process D0 -1 D1 1 end end", "only continuous"),
        ("operation sum part " * 10**5, "32 deep"),
        (f"operation sum {PART * 10**5} end", "4096 parts"),
        (f"operation sum {HUGE * 1000} end", "squares of the orders"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_text(tmp_path, text, words):
    with pytest.raises(phc.InputError, match=words):
        load(tmp_path, f"version = 2\n{text}")


def nested(depth):
    return '{"operation": "sum", "parts": [' * depth + '{"alpha": [1], "A": [[-1]]}' + "]}" * depth


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (nested(200), "32 deep"),
        ('{"operation": "sum", "parts": [3]}', "a part is an int"),
        ('{"operation": "fixed", "time": -1}', "negative"),
        ('{"kind": "arrival_process", "D0_entries": [], "D1": 1}', "needs the key 'order'"),
        ('{"alpha": [1], "A_entries": [[0, 0, -1, 1e18]]}', "whole numbers below 1"),
        ('{"order": 1e9, "alpha_entries": [], "A_entries": []}', "limit"),
        ('{"order": 3, "alpha": [1, 0], "A": [[-1, 1], [0, -1]]}', "the order is 3"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_json(tmp_path, model, words):
    with pytest.raises(phc.InputError, match=words):
        load(tmp_path, f'{{"format": "phc-model", "version": 2, "model": {model}}}')


@settings(max_examples=150)
@given(path=st.sampled_from(sorted(FORMATS.glob("version2*"))), data=st.data())
def test_a_damaged_file_loads_or_is_refused(tmp_path, path, data):
    words = path.read_text().split(" ")
    place = data.draw(st.sampled_from([k for k, word in enumerate(words) if word]))
    words[place] = data.draw(st.sampled_from([*words, "-1", "1e99", "[],", "null,", "{},", "\n"]))
    with contextlib.suppress(phc.InputError):
        assert repr(load(tmp_path, " ".join(words)))


@pytest.mark.parametrize("name", SAMPLES)
def test_no_cut_of_a_text_file_loads(tmp_path, name):
    text = (FORMATS / f"version2-{name}.txt").read_text().rstrip()
    for length in range(0, len(text), 7):
        with pytest.raises(phc.InputError):
            load(tmp_path, text[:length])


def test_info_describes_a_process_and_repeats_the_fits_warnings(tmp_path, capsys):
    phc.save(BURSTY, tmp_path / "p.txt", {"warnings": ["It is short."], "subtracted": 172.5})
    assert main(["info", str(tmp_path / "p.txt")]) == 0
    out, err = capsys.readouterr()
    assert "mean of a gap 0.909091" in " ".join(out.split())
    assert out.endswith("warning: It is short.\n")
    assert "lacks the fixed delay of 172.5" in err
    assert main(["info", str(tmp_path / "p.txt"), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    found = report["rate"], report["acf"]["10"], report["dispersion"]["limit"]
    assert found == pytest.approx((1.1, 0.0680952471362, 12.8787878788))
