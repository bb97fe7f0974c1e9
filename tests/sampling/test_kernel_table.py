"""The choice of a kernel, and the AVX-512 kernels on a machine that cannot run them."""

import platform
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import phc
from tests.support import KERNELS, example_model
from tests.support.c_build import CSRC, Builder
from tests.support.hosts import require, require_program, run, text_file
from tests.support.processes import full, hidden_erlang

AVX512 = CSRC / "simd" / "avx512.c"
INCLUDES = f"-I{CSRC}", f"-I{CSRC / 'include'}"
on_x86_linux = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="this is not Linux on x86-64"
)


@on_x86_linux
def test_the_kernels_are_those_that_linux_reports():
    """Linux leaves out the flag of an instruction set whose registers it does not save."""
    flags = set(Path("/proc/cpuinfo").read_text().split())
    needs = {
        "portable": set(),
        "avx2": {"avx2"},
        "avx512": {"avx2", "avx512f", "avx512dq", "avx512_vbmi2"},
    }
    assert list(KERNELS) == [name for name, needed in needs.items() if needed <= flags]


@pytest.mark.parametrize("wanted", [None, "", "sse2", "portable", "avx2", "avx512"])
def test_the_environment_chooses_among_the_supported_kernels(wanted, monkeypatch):
    d = phc.erlang(3, 2.0)
    d.sampler()  # A plan from before the change must not be used again.
    monkeypatch.delenv("PHC_KERNEL", raising=False)
    if wanted is not None:
        monkeypatch.setenv("PHC_KERNEL", wanted)
    samplers = [d.sampler(), d.sampler("inversion"), d.sampler("play"), phc.renewal(d).sampler()]
    assert {s.kernel for s in samplers} == {wanted if wanted in KERNELS else KERNELS[-1]}


@on_x86_linux
def test_avx512_gives_the_portable_bits_under_emulation(tmp_path):
    require(Path("/usr/include/simde/x86/avx512.h").exists(), "libsimde-dev")
    if "avx2" not in KERNELS:
        pytest.skip("the AVX-512 row shares some kernels with AVX2, which this processor lacks")
    rng = np.random.default_rng(1)
    models = [
        *map(example_model, ["stiff4", "dense20", "peaks200"]),
        phc.fe_diagonal([0.5, 0, 0, 0.5, 0], [(3, 1, 0.9), (2, 5, 0)]),
        phc.exponential(1).with_mass_at_zero(0.3),
        full(4),
        hidden_erlang(rng.dirichlet(np.ones(9), 9), np.resize([1, 3], 9), rng.lognormal(size=9)),
    ]
    files = [text_file(d, tmp_path, f"{k}.txt") for k, d in enumerate(models)]
    # The emulated object comes first, so the linker does not take the real one from the library.
    emulated = tmp_path / "avx512.o"
    flags = "-std=c11", "-O0", "-Wno-psabi", "-fsanitize=address", "-DPHC_EMULATE_AVX512"
    run("cc", *flags, *INCLUDES, "-c", AVX512, "-o", emulated)
    builder = Builder(tmp_path, flags=())
    builder.objects = [emulated, *builder.objects]
    program = builder.program(CSRC / "tests" / "test_kernels.c", "-fsanitize=address")
    assert run(program, *files).split() == ["portable", "avx2", "avx512"]


@on_x86_linux
@pytest.mark.parametrize("compiler", ["g++ -x c++", "clang"])
def test_a_hosts_compiler_neither_warns_of_the_avx512_kernels_nor_fuses_them(compiler):
    """AVX-512 has fused multiply-adds even where the rest of the program may not use them."""
    require_program(compiler.split()[0])
    flags = "-O2", "-ffp-contract=fast", "-Wall", "-Wextra", "-Wpedantic", "-Werror"
    prologue = "-include", CSRC / "adapters" / "c" / "prologue.h"
    code = run(*compiler.split(), *flags, *prologue, *INCLUDES, "-S", "-o-", AVX512)
    assert re.search(r"vmulpd.*zmm", code)
    assert not re.search(r"vfn?m(add|sub)|gather|scatter", code)
