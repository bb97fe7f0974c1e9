"""phc.c and phc.h, under the compilers and flags of other people's builds."""

import platform
import re
import shutil

import numpy as np
import pytest

import phc
from phc.cli.main import main
from phc.core import libphc
from phc.io.hosts.amalgamation import amalgamate
from tests.support import KERNELS, example_model
from tests.support.c_build import CSRC
from tests.support.hosts import (
    BURSTY,
    attempt,
    numbers,
    other_kinds,
    require_program,
    run,
    text_file,
)

WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror"]
MINGW = "x86_64-w64-mingw32-gcc"
DRIVER = CSRC / "tests" / "variates.c"
FUSED = re.compile(r"\bv?fn?m(add|sub)|\bfml[as]")
# A processor that has fused multiply-adds, whether or not this one does.
WITH_FMA = ["-march=haswell"] if platform.machine() == "x86_64" else []


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two files")
    assert main(["embed", "c", str(folder)]) == 0
    assert sorted(path.name for path in folder.iterdir()) == ["phc.c", "phc.h"]
    return folder


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    signed = phc.MatrixExponential((2, 0, -1), [[-1, 0, 0], [0, -1, 1], [0, -1, -1]])
    examples = map(example_model, ["cyclic3", "stiff4", "peaks200"])
    every = [*examples, signed, *other_kinds().values(), BURSTY]
    return [text_file(d, folder, f"{k}.txt") for k, d in enumerate(every)]


@pytest.fixture(scope="module")
def reference(models, tmp_path_factory):
    """What the package's own libphc draws."""
    program = tmp_path_factory.mktemp("reference") / "variates"
    run("cc", DRIVER, f"-I{CSRC}/include", libphc.folder("lib") / "libphc.a", "-lm", "-o", program)
    return attempt(program, *models)


@pytest.mark.parametrize(
    "compiler",
    [
        "gcc -std=c11",
        "clang -std=c11",
        f"{MINGW} -std=c11",
        "g++ -x c++ -std=c++17",
        "g++ -x c++ -std=gnu++2b",
        "clang++ -x c++ -std=c++17",
    ],
)
def test_no_warning(folder, compiler):
    require_program(compiler.split()[0])
    run(*compiler.split(), *WARNINGS, "-fsyntax-only", folder / "phc.c")


@pytest.mark.parametrize("compiler", ["gcc -O3", "clang++ -x c++ -O1 -ffp-contract=fast"])
def test_a_hosts_flags_change_no_bit(folder, models, reference, compiler, tmp_path):
    require_program(compiler.split()[0])
    library, program = tmp_path / "phc.o", tmp_path / "variates"
    run(*compiler.split(), "-march=native", *WARNINGS, "-c", folder / "phc.c", "-o", library)
    assert FUSED.findall(run("objdump", "-d", library)) == []
    run("cc", DRIVER, f"-I{folder}", library, "-lm", "-o", program)
    found = attempt(program, *models)
    assert len(numbers(found.stdout)) > 10_000
    assert np.array_equal(numbers(found.stdout), numbers(reference.stdout))
    assert found.stderr == reference.stderr  # the kernels
    for kernel in KERNELS:
        found = attempt(program, *models, PHC_KERNEL=kernel)
        assert found.stdout == reference.stdout
        assert {kernel} <= set(found.stderr.split()) <= {kernel, "portable"}


@pytest.mark.parametrize("compiler", ["gcc", "g++ -x c++", "clang", "clang -ffp-contract=fast"])
def test_it_is_the_source_that_forbids_fusing(compiler, tmp_path):
    require_program(compiler.split()[0])
    (tmp_path / "a.c").write_text("double f(double a, double b) { return a * b + 3; }\n")
    command = [*compiler.split(), "-O2", *WITH_FMA, "-S", "-o-", tmp_path / "a.c"]
    assert FUSED.search(run(*command))
    assert not FUSED.search(run(*command, "-include", CSRC / "adapters" / "c" / "prologue.h"))


@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-ffinite-math-only"])
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_fast_math_is_refused(folder, compiler, flag):
    require_program(compiler)
    command = [compiler, flag, "-E", folder / "phc.c", "-o", "/dev/null"]
    assert "add -fno-fast-math" in attempt(*command).stderr
    run(*command, "-fno-fast-math")


def test_private_names_of_two_files_stay_apart(tmp_path):
    text = """#include "a/shared.h"
        #include "a/file{0}.h"
        #define STEP {0}
        enum {{ BASE = 10 * STEP + OWN }};
        typedef struct box {{ int draw, (*next)(void); char pad[STEP]; }} box;
        static const int table[] = {{BASE}};
        static int next(void) {{ return table[0]; }}
        static int draw(box b) {{ return b.draw + b.next() + (int)sizeof "draw"; }}
        int total{0}(void) {{ return twice(draw((box){{.draw = STEP, .next = next}})); }}
    """.replace("        ", "")
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "shared.h").write_text(
        "#ifndef A_H\n#define A_H\nstatic int twice(int x) { return 2 * x; }\n#endif\n"
    )
    for k in 1, 2:
        (tmp_path / "a" / f"file{k}.c").write_text(text.format(k))
        (tmp_path / "a" / f"file{k}.h").write_text(f"enum {{ OWN = {k} }};\n")
    (tmp_path / "phc.h").write_text("")
    ending = "int main(void) { return total1() + total2(); }\n"
    (tmp_path / "phc.c").write_text(amalgamate(tmp_path, "", "") + ending)
    run("cc", *WARNINGS, "phc.c", cwd=tmp_path)
    assert attempt(tmp_path / "a.out").returncode == 2 * (12 + 5) + 2 * (24 + 5)


@pytest.mark.skipif(not shutil.which("wine"), reason="wine is not on the PATH")
def test_windows(models, reference, tmp_path):
    """The CMake project, its C tests, and the DLL. Another libm may change the last digits."""
    require_program("cmake", MINGW)
    cross = "-DCMAKE_SYSTEM_NAME=Windows", f"-DCMAKE_C_COMPILER={MINGW}"
    run("cmake", "-S", CSRC, "-B", tmp_path, *cross, f"-DCMAKE_C_FLAGS={' '.join(WARNINGS)}")
    run("cmake", "--build", tmp_path)

    def under_wine(source, library, *arguments):
        includes = f"-I{CSRC}", f"-I{CSRC}/include"
        run(MINGW, "-O1", *includes, source, library, "-o", "a.exe", cwd=tmp_path)
        return run("wine", "a.exe", *arguments, cwd=tmp_path, WINEDEBUG="-all", LC_ALL="C.UTF-8")

    for source in sorted(CSRC.glob("tests/test_*.c")):
        under_wine(source, "libphc.a")
    for model in models:
        (tmp_path / model.name).write_text(model.read_text(), newline="\r\n")
    found = under_wine(DRIVER, "libphc.dll.a", *(model.name for model in models))
    assert numbers(found) == pytest.approx(numbers(reference.stdout), rel=1e-8)
