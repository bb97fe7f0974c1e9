"""The C tests, under AddressSanitizer, LeakSanitizer and UBSan."""

import subprocess

import pytest

from tests.support import KERNELS, environment
from tests.support.c_build import CSRC, Builder


@pytest.fixture(scope="module")
def builder(tmp_path_factory):
    return Builder(tmp_path_factory.mktemp("sanitized"))


@pytest.mark.parametrize("source", sorted(CSRC.glob("tests/test_*.c")), ids=lambda path: path.stem)
def test_c_program(builder, source, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    program = builder.program(source)
    for kernel in KERNELS:
        result = subprocess.run(
            program, capture_output=True, text=True, env=environment(PHC_KERNEL=kernel), timeout=300
        )
        assert result.returncode == 0, result.stderr
