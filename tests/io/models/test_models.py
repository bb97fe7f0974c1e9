import contextlib
import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import phc
from phc.io.atomic import atomic_write
from tests.support import example_model
from tests.support.strategies import phase_types

FORMATS = Path(__file__).parent / "formats"
MODEL = phc.PhaseType([0.75, 0.25], [[-2, 1.5], [0.5, -1000]])
NOTES = {"loglik": -1.5, "source": 'a "b"\n-1 2 # \N{MICRO SIGN}s', "shapes": [2, 3]}
RELEASED = {
    "version1-full.json": phc.PhaseType([0.5, 0.25], [[-2, 0.1], [0.5, -1000]], 0.25),
    "version1-family.json": phc.hyper_erlang([0.3, 0.7], [2, 3], [1, 10]).with_mass_at_zero(0.1),
    "version1-sparse.json": phc.erlang(30, 1) + phc.exponential(2),
    "version1.txt": phc.PhaseType([0.5, 0.25], [[-2, 0.1], [0.5, -1000]], 0.25),
}


def load(folder, content):
    path = folder / "model"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return phc.load(path)


@pytest.mark.parametrize("name", RELEASED)
def test_every_released_format_opens_whole(name):
    d = phc.load(FORMATS / name)
    assert (d, d.family) == (RELEASED[name], RELEASED[name].family)
    assert phc.load_notes(FORMATS / name) == NOTES


@pytest.mark.parametrize("name", ["m.json", "m.txt"])
@settings(max_examples=40)
@given(d=phase_types())
def test_round_trip_is_exact(tmp_path, name, d):
    phc.save(d, tmp_path / name)
    again = phc.load(tmp_path / name)
    assert again == d
    assert again.A.tobytes() == d.A.tobytes()


@pytest.mark.parametrize(
    "d",
    [
        phc.exponential(1 / 3),
        phc.erlang(2000, 0.1),
        phc.hypoexponential([0.1, 0.7]),
        phc.hyperexponential([0.33333] * 3, [1, 2, 3]).with_mass_at_zero(1 / 7),
        phc.coxian([2], []),
        phc.bidiagonal([0.1] * 10, range(1, 11)) / 3,
        phc.fe_diagonal([1, 0, 0], [(1, 0.1, 0), (2, 3, 0.3)]),
    ],
    ids=lambda d: d.family,
)
def test_families_stay_structured(tmp_path, d):
    phc.save(d, tmp_path / "m.JSON")
    again = phc.load(tmp_path / "m.JSON")
    assert (again, again.family, again.parameters) == (d, d.family, d.parameters)
    assert (tmp_path / "m.JSON").stat().st_size < 1000


@pytest.mark.parametrize(
    "content",
    [
        "0.75 0.25\n-2 1.5\n0.5 -1000",
        "# a model\n\n.75\t.25 # start\n\n-2. +1.5\n5E-1 -1d3\n\n",
        "0.75,0.25\r\n-2,1.5\r\n0.5,-1000\r\n,\r\n",
        '"0.75","0.25"\r"-2","1.5"\r"0.5","-1000"\r',
        "0.75;0.25\n-2;1.5\n0.5;-1000\n",
        "\ufeff0.75\xa00.25\n\N{MINUS SIGN}2 1.5\n5e\N{MINUS SIGN}1 \N{EN DASH}1000\n",
        "0.75 0.25\n-2 1.5\n0.5 -1000".encode("utf-16"),
        "0.75 0.25\n-2 1.5\n0.5 -1000".encode("utf-16-be"),
        "# d\xe9lai\n0.75 0.25\n-2 1.5\n0.5 -1000".encode("cp1252"),
        "alpha = [0.75 0.25];\nA = [-2 1.5; 0.5 -1000];  % MATLAB",
        "A = [-2 1.5\n     0.5 -1000]\nalpha = [0.75; 0.25]",
        "alpha =\n\n    0.7500    0.2500\n\nA =\n\n  -2  1.5\n  0.5  -1000\n",
        "$alpha\n[1] 0.75 0.25\n\n$A\n     [,1]    [,2]\n[1,] -2.0     1.5\n[2,]  0.5 -1000.0\n",
        "[0.75\n 0.25]\n[[-2.0e+00\n   1.5e+00]\n [ 5.0e-01 -1.0e+03]]",
        "array([0.75, 0.25])\narray([[-2. , 1.5],\n       [0.5, -1000.]])",
        "alpha: (0.75, 0.25)\nA: [[-2, 1.5], [0.5, -1000]]",
        '{"alpha": [0.75, 0.25], "A": [[-2, 1.5], [0.5, -1000]], "name": "mine"}',
        '{"format": "phc-model", "version": 1.0,'
        ' "model": {"alpha": [0.75, 0.25], "A": [[-2, 1.5], [0.5, -1000]]}}',
        '\ufeff {"alpha": [0.75, 0.25],\r\n"A": [[\N{MINUS SIGN}2, 1.5], [0.5, -1e3]]}',
    ],
    ids=repr,
)
def test_models_as_people_write_them(tmp_path, content):
    assert load(tmp_path, content) == MODEL


def wrapped(model, version=1):
    return json.dumps({"format": "phc-model", "version": version, "model": model})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "without the row alpha"),
        ("1\n", "without the matrix A"),
        ("0.5 0.5\n-1 0\n0\n", "line 3.* 1 numbers"),
        ("0.5 0.5\n-1 0\n", "line 2.*1 rows"),
        ("0,5 0,5\n-1 0\n0 -1\n", "line 2.*decimal points"),
        ("1,0\n-2,5\n", "line 2"),
        ("0,75;0,25\n-2;1,5\n0,5;-1000\n", "line 1.*decimal point"),
        ("1\n-1,000.5\n", "line 2"),
        ("1\n-1/3\n", "line 2: cannot read '-1/3'"),
        ("1\n-1.2.3\n", "line 2: cannot read"),
        ("0.5 0.5\n-1 0\n0-1\n", "line 3: cannot read '0-1'"),
        ("50% 50%\n-1 0\n0 -1\n", "line 1: cannot read '50%'"),
        ("1\n-1e999\n", "line 2.*range"),
        ("1\nNaN\n", "line 2: unexpected word 'nan'"),
        ("alpha = 1\nA = [-12", "cut short"),
        ("1 0\nA =\n 1.0e+03 *\n -0.002 0.001\n 0 -1\n", "line 3.*format long"),
        ("version = 4\n1\n-1\n", "format version 4.*upgrade"),
        ("0.5 0.4\n-1 0\n0 -1\n", "mass_at_zero"),
        ("0 " * 5001, "more than 5000 phases"),
        (b"\x93NUMPY\x01\x00v\x00{", "binary"),
        (wrapped({}, version=4), "format version 4.*upgrade"),
        (wrapped({"family": "eval", "rate": 1}), "family is 'eval'"),
        (wrapped({"family": "erlang", "rate": 1}), "needs the keys 'shape', 'rate'"),
        (wrapped({"family": "erlang", "shape": 1e15, "rate": 1}), "limit"),
        (wrapped({"alpha": [1], "A_entries": [[0, 1, -1]]}), "whole numbers below 1"),
        (wrapped({"alpha": [1], "A_entries": [[0, 0, -1], [0, 0, -2]]}), "each place once"),
        ('{"alpha": [1],\n "A": [[-1]],}', "line 2"),
        ('// mine\n{"alpha": [1], "A": [[-1]]}', "line 1.*not valid JSON"),
        (wrapped({}, version=1.5), "version is 1.5"),
        ('{"alpha": [1], "T": [[-1]]}', "needs the keys 'alpha', 'A'; it has 'alpha', 'T'"),
        ('{"alpha": [1], "A": [[-1]], "A": [[-2]]}', "'A' is given twice"),
        ('{"alpha": [true], "A": [[-1]]}', "alpha holds true"),
        ('{"alpha": [1], "A": [["-1"]]}', "A holds '-1'"),
        ('{"alpha": [1], "A": [[NaN]]}', "finite"),
        ('{"alpha": ' + "[" * 100_000, "nested"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_bad_files(tmp_path, content, words):
    with pytest.raises(phc.InputError, match=f"model: .*{words}"):
        load(tmp_path, content)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 3) | st.floats() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("a"), inner),
)


@settings(max_examples=200, suppress_health_check=[*HealthCheck])
@given(name=st.sampled_from([n for n in RELEASED if n.endswith("json")]), data=st.data())
def test_any_value_in_any_field_loads_or_is_refused(tmp_path, name, data):
    document = json.loads((FORMATS / name).read_text())
    part = data.draw(st.sampled_from([document, document["model"]]))
    part[data.draw(st.sampled_from(sorted(part)))] = data.draw(JSON)
    with contextlib.suppress(phc.InputError):
        assert load(tmp_path, json.dumps(document)).order >= 1


def test_notes_of_numpy_types(tmp_path):
    phc.save(MODEL, tmp_path / "m.json", {"x": np.arange(2), "y": np.float64("nan")})
    assert phc.load_notes(tmp_path / "m.json") == {"x": [0, 1], "y": None}
    with pytest.raises(phc.InputError, match="set"):
        phc.save(MODEL, tmp_path / "m.json", {"x": {1}})
    assert phc.load(tmp_path / "m.json") == MODEL


@pytest.mark.parametrize("end", [b"\r\n", b"\r"])
def test_notes_outlast_other_line_ends(tmp_path, end):
    phc.save(MODEL, path := tmp_path / "m.txt", {"unit": "ms"})
    path.write_bytes(path.read_bytes().replace(b"\n", end))
    assert (phc.load(path), phc.load_notes(path)) == (MODEL, {"unit": "ms"})


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def write_half():
        with atomic_write(tmp_path / "old") as file:
            file.write(b"half")
            raise KeyboardInterrupt

    (tmp_path / "old").write_text("whole")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("old", "whole")]


def test_saving_keeps_links_and_permissions(tmp_path):
    (tmp_path / "real.txt").touch(mode=0o600)
    (tmp_path / "link.txt").symlink_to("real.txt")
    phc.save(example_model("stiff4"), tmp_path / "link.txt")
    assert (tmp_path / "link.txt").is_symlink()
    assert os.stat(tmp_path / "real.txt").st_mode & 0o777 == 0o600
    assert phc.load(tmp_path / "real.txt") == example_model("stiff4")
