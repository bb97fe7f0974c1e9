"""What phc embed writes, and what it leaves alone."""

import contextlib
import json
import os
import shutil
from pathlib import Path

import pytest

from phc.cli.main import main
from tests.support.hosts import (
    BURSTY,
    EXAMPLES,
    assert_example_output,
    assert_loses_as_evaluated,
    assert_waits_as_solved,
    documented,
    run,
    shell,
    text_file,
)

SIGNS = {"c": [], "ns3": ["ns3", "src/core/CMakeLists.txt"], "omnetpp": ["net.ned"]}
HEADERS = {"c": "phc.h", "ns3": "contrib/phc/model/phc.h", "omnetpp": "phc/phc.h"}
SCRATCH = """#include "ns3/core-module.h"
int main() {
    ns3::ObjectFactory factory;
    std::istringstream("ns3::PhaseTypeRandomVariable[Model=(1)(-1)|Scale=1e6]") >> factory;
    std::cout << (factory.Create<ns3::RandomVariableStream>()->GetValue() > 1);
}
"""


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("theirs")


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


@pytest.fixture
def embed(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(host, folder=".", status=0):
        assert main(["embed", host, folder, "--json"]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)["files"]

    return call


@pytest.mark.parametrize("host", SIGNS)
def test_a_second_run_updates_its_own_files_and_nothing_else(embed, host, tmp_path):
    touch(tmp_path, *SIGNS[host])
    assert set(embed(host).values()) == {"new"}
    header = tmp_path / HEADERS[host]
    touch(header.parent, "mine.cc")
    before = snapshot(tmp_path)
    header.write_text(header.read_text().splitlines()[0].replace("1.", "0.", 1) + "\nold")
    changes = {name: state for name, state in embed(host).items() if state != "unchanged"}
    assert changes == {HEADERS[host]: "updated"}
    after = snapshot(tmp_path)
    assert after.pop(header)[0] == before.pop(header)[0]
    assert after == before


@pytest.mark.parametrize("host", SIGNS)
@pytest.mark.parametrize("make", [Path.touch, Path.mkdir, lambda path: path.symlink_to("absent")])
def test_a_namesake_stops_it_before_anything_is_written(embed, host, make, tmp_path):
    touch(tmp_path, *SIGNS[host])
    (tmp_path / HEADERS[host]).parent.mkdir(parents=True, exist_ok=True)
    make(tmp_path / HEADERS[host])
    before = snapshot(tmp_path)
    assert f"{HEADERS[host]} exists, and phc embed did not write it" in embed(host, status=1)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("host", "folder", "files", "words"),
    [
        ("c", "file", ["file"], "file is not a folder"),
        ("c", "", [], "empty"),
        ("ns-3", "absent", [], "does not exist"),
        ("ns3", ".", ["net.ned"], "not an ns-3 source tree"),
        ("ns3", ".", ["ns-3.46/ns3"], "try ns-3.46"),
        ("ns3", ".", ["src/core/wscript"], "waf"),
        ("ns3", ".", [*SIGNS["ns3"], "contrib/phc/test"], "test is not a folder"),
        ("OMNeT++", ".", SIGNS["ns3"], "not an OMNeT++ project"),
        ("omnetpp", ".", ["include/omnetpp.h", "src/a.ned"], "OMNeT++ itself"),
    ],
)
def test_a_wrong_folder_is_refused(embed, tmp_path, host, folder, files, words):
    touch(tmp_path, *files)
    before = sorted(tmp_path.rglob("*"))
    assert words in embed(host, folder, status=1)
    assert sorted(tmp_path.rglob("*")) == before


def test_it_follows_the_layout_and_the_suffix_of_an_omnetpp_project(embed, tmp_path):
    touch(tmp_path, "src/deep/net.ned")
    assert embed("omnetpp")["src/phc/phc.cc"] == "new"
    touch(tmp_path, "src/deep/node.cpp")
    assert embed("omnetpp")["src/phc/phc.cpp"] == "new"
    assert not list(tmp_path.rglob("*.cc"))


GENERATED = "#\n# This file was generated with the command:\n#  opp_makemake {}\n#\n"


@pytest.mark.parametrize(
    ("makefiles", "advice"),
    [
        ({}, "run: opp_makemake --deep && make\n"),
        (
            {"Makefile": "makefiles:\n\tcd src\n", "src/Makefile": GENERATED.format("-f")},
            "run: make makefiles && make\n",
        ),
        (
            {"Makefile": GENERATED.format("-f --deep -I$(INET)/src -o net")},
            "run: opp_makemake -f --deep '-I$(INET)/src' -o net && make\n",
        ),
        (
            {"Makefile": "all:\n", "src/Makefile": GENERATED.format("-lz")},
            "run: cd src && opp_makemake -f --deep -lz && make\n",
        ),
        ({"Makefile": "all:\n"}, "Add the sources in src/phc to your build"),
    ],
)
def test_the_advice_keeps_an_omnetpp_projects_makefile(makefiles, advice, tmp_path, capsys):
    touch(tmp_path, "src/net.ned")
    for name, text in makefiles.items():
        (tmp_path / name).write_text(text)
    with contextlib.chdir(tmp_path):
        assert main(["embed", "omnetpp", "."]) == 0
    assert advice in capsys.readouterr().out


def test_the_documented_cpp_program(tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES.parent)
    output = shell(documented("phc embed cpp").replace("-O2", ""), cwd=tmp_path)
    assert_example_output(output.splitlines()[-1])


@pytest.mark.skipif("NS3_TREE" not in os.environ, reason="NS3_TREE names no ns-3 source tree")
def test_a_real_ns3_tree(tmp_path):
    """The tree must be configured with its tests and examples. It keeps contrib/phc."""
    tree = Path(os.environ["NS3_TREE"]).resolve()
    assert main(["embed", "ns3", str(tree)]) == 0
    scratch = tree / "scratch" / "phc-scratch-test"
    scratch.mkdir()
    try:
        (scratch / "phc-by-name.cc").write_text(SCRATCH)
        run("./ns3", "configure", cwd=tree)
        run("./ns3", "build", cwd=tree)
        assert run("./ns3", "run", "--no-build", "phc-by-name", cwd=tree) == "1"
    finally:
        shutil.rmtree(scratch)
    assert "1 passed, 0 skipped, 0 failed" in run("./test.py", "--no-build", "-s", "phc", cwd=tree)
    example = f"phc-link-queue --gaps={text_file(BURSTY, tmp_path)} --serviceRate=500"
    assert_waits_as_solved(run("./ns3", "run", "--no-build", example, cwd=tree), BURSTY, 500)

    def simulate(file, speed, capacity):
        example = f"phc-workload --file={file} --speed={speed} --capacity={capacity}"
        return run("./ns3", "run", "--no-build", example, cwd=tree)

    assert_loses_as_evaluated(simulate, tmp_path)
