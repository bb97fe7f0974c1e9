"""What each release promised still holds. Its folder here is frozen: never edit one."""

import ast
import json
import pickle
import re
from pathlib import Path

import pytest

from phc.core import libphc
from tests.compatibility.objects import OBJECTS, plain
from tests.support import ROOT
from tests.support.hosts import require_program, run
from tests.test_interface import interface

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("[0-9]*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def parameters(text):
    """For each name: its place, or None if it is keyword-only, and its default's text."""
    found = ast.parse(f"def f{text}: ...").body[0].args
    ordered = [*found.posonlyargs, *found.args]
    defaults = [None] * (len(ordered) - len(found.defaults)) + found.defaults + found.kw_defaults
    places = [*range(len(ordered)), *[None] * len(found.kwonlyargs)]
    named = {
        argument.arg: (place, default and ast.unparse(default))
        for argument, place, default in zip(
            ordered + found.kwonlyargs, places, defaults, strict=True
        )
    }
    return named | ({"**": (None, "{}")} if found.kwarg else {})


def split(line):
    """A line's subject, and what may grow: arguments, base classes, choices or enumerators."""
    if found := re.fullmatch(r"(phc\.[\w.]+)(\(.*\))?", line):
        return found[1], parameters(found[2] or "()")
    if found := re.fullmatch(
        r"(phc\.[\w.]+): (.*)|(phc \S+ \S+) \{(.*)\}|(enum \w+) \{(.*)\}.*", line
    ):
        subject, members = filter(None, found.groups())
        return subject, {member.strip() for member in members.split(",")}
    return line, set()


def broken(old_lines, new_lines):
    new = dict(map(split, new_lines))

    def holds(subject, before):
        after = new.get(subject)
        if after is None or isinstance(before, set):
            return after is not None and before <= set(after)
        kept = all(
            name in after and place in (None, after[name][0]) and default in (None, after[name][1])
            for name, (place, default) in before.items()
        )
        return kept and all(after[name][1] for name in after.keys() - before.keys())

    return [line for line in old_lines if not holds(*split(line))]


@each_release
def test_the_interface_only_grows(release):
    assert broken((release / "interface.txt").read_text().splitlines(), interface()) == []


@pytest.mark.parametrize(
    ("old", "grown", "breaks"),
    [
        ("phc.f(a, b=1)", "phc.f(a, b=1, *, c=2)", ["phc.f(a, b=2)", "phc.f(a, *, b=1)"]),
        ("phc.f(a)", "phc.f(a, *more)", ["phc.f(a, b)", "phc.f(x)", "phc.g(a)"]),
        ("phc fit --to {a,b}", "phc fit --to {a,c,b}", ["phc fit --to {a}", "phc fit --form"]),
        ("enum e { A = 0 } e", "enum e { A = 0, B = 1 } e", ["enum e { B = 0, A = 1 } e"]),
        ("int f(int x)", "int f(int x)", ["int f(int x, int y)"]),
    ],
)
def test_a_break_is_found(old, grown, breaks):
    assert broken([old], [grown]) == []
    assert [broken([old], [new]) for new in breaks] == [[old]] * len(breaks)


def assert_same(found, expected):
    if isinstance(expected, list | dict):
        assert len(found) == len(expected)
        for key in expected if isinstance(expected, dict) else range(len(expected)):
            assert_same(found[key], expected[key])
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-14, nan_ok=True)
    else:
        assert found == expected


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/pickles/*")), ids=lambda path: f"{path.parts[-3]}-{path.stem}"
)
def test_a_pickle_opens_and_answers_as_it_did(path):
    expected = json.loads((path.parents[1] / "answers.json").read_text())[path.stem]
    opened, (_, use) = pickle.loads(path.read_bytes()), OBJECTS[path.stem]
    again = pickle.loads(pickle.dumps(opened))
    assert_same(plain(use(opened)), expected)
    assert_same(plain(use(again)), expected)


@each_release
def test_a_c_program_runs_on_this_library(release, tmp_path):
    require_program("cc")
    folder, program = libphc.folder("lib"), tmp_path / "program"
    flags = f"-I{release}", f"-L{folder}", f"-Wl,-rpath,{folder}", "-lphc", "-lm"
    run("cc", "-std=c11", "-Wall", "-Werror", HERE / "program.c", *flags, "-o", program)
    assert run(program, ROOT / "examples" / "embed" / "service.txt").strip() == "passed"
