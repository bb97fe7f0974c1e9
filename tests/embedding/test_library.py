"""The ways to libphc: this package, and CMake."""

import json
import os
import re
import shutil

import pytest

import phc
from phc.core import libphc
from tests.support import PHC, ROOT, assert_one_line_error, run_phc
from tests.support.hosts import (
    BAD_MODEL,
    EXAMPLES,
    assert_example_output,
    attempt,
    documented,
    require_program,
    run,
    shell,
)

HEADER = (ROOT / "csrc" / "include" / "phc.h").read_text()
DECLARED = set(re.findall(r"^PHC_API [^(]*?(\w+)\(", HEADER, re.MULTILINE))
SERVICE = EXAMPLES / "service.txt"


def symbols(library, *options):
    return set(run("nm", "--defined-only", "--just-symbols", *options, library).split())


def assert_sound_libraries(folder):
    assert symbols(folder / "libphc.so", "--dynamic") == DECLARED
    in_archive = symbols(folder / "libphc.a", "--extern-only")
    assert in_archive >= DECLARED
    assert [name for name in in_archive if not name.startswith("phc_")] == []
    needed = re.findall(r"NEEDED.*\[(\w+)", run("readelf", "-d", folder / "libphc.so"))
    assert set(needed) <= {"libc", "libm"}


def test_the_package_exports_what_the_header_declares():
    assert {"phc_draw", "phc_status_message", "phc_plan_new"} <= DECLARED
    assert_sound_libraries(libphc.folder("lib"))


def test_the_library_has_no_global_state():
    table = run("objdump", "--syms", libphc.folder("lib") / "libphc.a")
    sections = set(re.findall(r" O (\S+)", table))
    assert sections
    assert [s for s in sections if not s.startswith((".rodata", ".data.rel.ro"))] == []


def test_the_header_has_the_version_of_the_package():
    assert ".".join(re.findall(r"#define PHC_VERSION_\w+ (\d+)", HEADER)) == phc.__version__


@pytest.mark.parametrize(
    ("compiler", "standard", "header"),
    [("cc", "c11", "phc.h"), ("c++", "c++11", "phc.h"), ("c++", "c++20", "phc.hpp")],
)
def test_a_header_stands_alone(compiler, standard, header, tmp_path):
    source = tmp_path / ("a.c" if compiler == "cc" else "a.cc")
    source.write_text(f"#include <{header}>\n" * 2)
    strict = "-Wall -Wextra -Wconversion -Wshadow -pedantic-errors -Werror -fsyntax-only"
    shell(f"{compiler} -std={standard} {strict} $(phc config --cflags) {source}")


def test_the_documented_commands_give_programs_that_run(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    first, second = shell(documented("draw++"), cwd=tmp_path).splitlines()
    assert_example_output(first)
    assert_example_output(second)
    assert run("env", "-i", tmp_path / "draw", SERVICE).strip() == first
    assert "libphc" in run("readelf", "-d", tmp_path / "draw")
    assert "libphc" not in run("readelf", "-d", tmp_path / "draw++")

    (tmp_path / "bad.txt").write_text(BAD_MODEL)
    json_model = ROOT / "examples" / "models" / "cyclic3.json"
    for model, words in ("bad.txt", "row 0"), ("absent.txt", "absent.txt"), (json_model, "JSON"):
        for program in "./draw", "./draw++":
            assert_one_line_error(attempt(program, model, cwd=tmp_path), words)


def test_config_reports():
    report = json.loads(run_phc("config", "--json").stdout)
    assert report["version"] == phc.__version__
    assert (
        run_phc("config", "--libs", "--cflags").stdout.split() == report["cflags"] + report["libs"]
    )
    for name, inside in ("includedir", "phc.h"), ("libdir", "libphc.a"), ("adapters", "ns3"):
        assert run_phc("config", f"--{name}").stdout == report[name] + "\n"
        assert inside in os.listdir(report[name])
        assert report[name] in run_phc("config").stdout
    assert list(json.loads(run_phc("config", "--json", "--libs").stdout)) == ["libs"]
    assert_one_line_error(run_phc("config", "--flags"), "--flags")


def test_config_in_an_awkward_folder_and_without_the_library(tmp_path):
    home = tmp_path / "Zoë's files, new"
    shutil.copytree(ROOT / "phc", home / "phc", ignore=shutil.ignore_patterns("__pycache__"))
    command = ["env", f"PYTHONPATH={home}", *PHC]
    shell(f'eval "cc {EXAMPLES}/draw.c $(phc config --cflags --libs)"', command, cwd=tmp_path)
    assert "new/phc" in run("ldd", tmp_path / "a.out")
    assert_example_output(run(tmp_path / "a.out", SERVICE))
    shutil.rmtree(home / "phc" / "_libphc")
    assert_one_line_error(attempt(*command, "config", "--libs", cwd=tmp_path), "install phc again")


def test_cmake_installs_csrc_alone(tmp_path):
    require_program("cmake", "pkg-config")
    shutil.copytree(ROOT / "csrc", tmp_path / "csrc")
    shell(documented("cmake --install"), cwd=tmp_path, HOME=tmp_path)
    prefix = (tmp_path / ".local").rename(tmp_path / "moved")
    lib = next(prefix.glob("lib*/**/libphc.a")).parent
    assert_sound_libraries(lib)

    found = {"cwd": tmp_path, "PKG_CONFIG_PATH": lib / "pkgconfig"}
    assert run("pkg-config", "--modversion", "phc", **found).strip() == phc.__version__
    shell(f"cc {EXAMPLES}/draw.c $(pkg-config --cflags --libs phc)", **found)
    by_pkg_config = run(tmp_path / "a.out", SERVICE, LD_LIBRARY_PATH=lib)
    shell(f"cc {EXAMPLES}/draw.c $(phc config --cflags --libs)", cwd=tmp_path)
    assert by_pkg_config == run(tmp_path / "a.out", SERVICE)

    run("cmake", "-S", EXAMPLES, "-B", tmp_path / "app", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", tmp_path / "app")
    assert run(tmp_path / "app" / "draw", SERVICE) == by_pkg_config
    shutil.rmtree(prefix)
    assert_example_output(run(tmp_path / "app" / "draw_static", SERVICE))
