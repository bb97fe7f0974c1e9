"""libphc under threads, failing allocations and foreign locales."""

import shutil
from pathlib import Path

import pytest

import phc
from phc._native.plan import METHODS
from phc.core import libphc
from tests.support import KERNELS, example_model
from tests.support.c_build import CSRC, Builder
from tests.support.hosts import BAD_MODEL, BURSTY, attempt, other_kinds, require, run, text_file
from tests.support.workloads import WORKLOADS

LIB = libphc.folder("lib")
SIGNED = "kind = matrix_exponential\n"
TEXTS = {
    "cyclic": "mass_at_zero = 0.25\n0.5 0.25 0; -2 2 0; 0 -2 2; 1 0 -2",
    "branches": "0.1 0.9 0; -1 0 0; 0 -2 2; 0 0 -2",
    "stiff": "1 0; -1e5 1e5; 0 -1e-2",
    "signed_alpha": SIGNED + "1.2 -0.2; -1 0; 0 -3",
    "complex": SIGNED + "0.2 0.3 0.5; -1 0 0; 0 -3 2; 0 -2 -3",
}
REFUSED = {"bad": BAD_MODEL, "negative": SIGNED + "2 -1; -2 0; 0 -1", "ragged": "1 0; -1"}


def files(folder, texts):
    for name, text in texts.items():
        (folder / name).write_text(text.replace("; ", "\n"))
    return [folder / name for name in texts]


def newer_kinds(folder):
    # The mean of a maximum is a quadrature, with too many allocations to fail each in turn.
    delays = phc.mixture([0.7, 0.3], [phc.erlang(2, 1) + 23.1, 40.0])
    models = {**other_kinds(), "composite": delays, "process": BURSTY}
    return [text_file(d, folder, name) for name, d in models.items()]


def compile_test(name, folder, *flags):
    source = CSRC / "tests" / name
    compiler = ["c++", "-std=c++11"] if source.suffix == ".cc" else ["cc", "-std=c11"]
    strict = "-O1", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror"
    target = folder / source.stem
    run(
        *compiler,
        *strict,
        f"-I{CSRC}",
        f"-I{CSRC}/include",
        source,
        *flags,
        LIB / "libphc.a",
        "-lm",
        "-o",
        target,
    )
    return target


def test_every_failed_allocation_gives_a_status_and_leaks_nothing(tmp_path):
    wraps = "-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free"
    program = compile_test("allocations.c", tmp_path, "-fsanitize=address", wraps)
    workload = text_file(phc.merge(WORKLOADS["chain"], WORKLOADS["profile"]), tmp_path, "workload")
    output = run(program, *files(tmp_path, TEXTS | REFUSED), *newer_kinds(tmp_path), workload)
    failed = dict(map(str.split, output.splitlines()))
    assert tuple(failed) == METHODS
    assert all(int(count) > 50 for count in failed.values())


def test_the_library_allocates_only_by_the_functions_that_are_made_to_fail():
    used = set(run("nm", "--undefined-only", "--just-symbols", LIB / "libphc.a").split())
    assert {"malloc", "free"} <= used
    assert not used & {"aligned_alloc", "posix_memalign", "strdup", "reallocarray", "mmap"}
    assert not used & {"printf", "puts", "fprintf", "fwrite", "exit", "abort", "setlocale"}


def test_threads_share_a_plan_without_a_race(tmp_path):
    builder = Builder(tmp_path, ("-O1", "-g", "-fsanitize=thread"))
    # Older ThreadSanitizers cannot start under the address randomisation of newer kernels.
    fixed = ["setarch", "-R"] if attempt("sh", "-c", "setarch -R true").returncode == 0 else []
    command = [*fixed, builder.program(CSRC / "tests" / "threads.c", "-pthread")]
    command += files(tmp_path, TEXTS) + newer_kinds(tmp_path)
    for kernel in KERNELS:
        run(*command, TSAN_OPTIONS="halt_on_error=1", PHC_KERNEL=kernel)
    assert "data race" in attempt(*command, "--race", TSAN_OPTIONS="halt_on_error=1").stderr


@pytest.mark.parametrize(("name", "charset"), [("de_DE", "ISO-8859-1"), ("tr_TR", "ISO-8859-9")])
def test_a_model_file_reads_the_same_with_a_decimal_comma(tmp_path, name, charset):
    require(shutil.which("localedef") and Path("/usr/share/i18n/locales", name).exists(), "locales")
    run("localedef", "-i", name, "-f", charset, tmp_path / name)
    model = text_file(example_model("ethernet10"), tmp_path)
    run(compile_test("locale.c", tmp_path), model, LOCPATH=tmp_path, LC_ALL=name)


def test_the_cpp_wrapper(tmp_path):
    run(
        compile_test(
            "wrapper.cc", tmp_path, "-fsanitize=address,undefined", "-fno-sanitize-recover"
        )
    )
