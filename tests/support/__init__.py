"""What several test files share."""

import functools
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import phc
from phc._native.plan import supported_kernels

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
MODELS = ROOT / "examples" / "models"
KERNELS = supported_kernels()
MODEL_NAMES = ("cyclic3", "hypererlang5", "ethernet10", "dense20", "peaks200", "stiff4")
PHC = [sys.executable, "-W", "error", "-m", "phc"]


@functools.cache
def example_model(name):
    return phc.load(MODELS / f"{name}.json")


def environment(**more):
    """Makes a child process import the phc under test, wherever it starts."""
    return {**os.environ, "PYTHONPATH": str(Path(phc.__file__).parents[1]), **more}


def run_phc(*arguments, text=True, **options):
    options.setdefault("env", environment())
    command = [*PHC, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=text, timeout=300, **options)


def run_phc_on_a_full_disk(room, *arguments):
    """No file may pass `room` bytes. Python would cut its cache of bytecode short too."""
    import resource

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    return run_phc(*arguments, preexec_fn=limit_files, env=environment(PYTHONDONTWRITEBYTECODE="1"))


def assert_one_line_error(result, *words):
    assert result.returncode in (1, 2), result
    assert len(result.stderr.splitlines()) == 1, result.stderr
    for word in words:
        assert word in result.stderr


def sampler_on(kernel, model, *arguments, **options):
    with mock.patch.dict(os.environ, PHC_KERNEL=kernel):
        return model.sampler(*arguments, **options)
