"""Other libraries' samplers, given the same representation."""

import ctypes
import functools
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import linalg, stats
from scipy.stats import sampling

import phc
from bench._timing import race

ACTUAR = """
suppressMessages(library(actuar))
arguments <- commandArgs(TRUE)
rows <- as.matrix(read.table(arguments[1]))
alpha <- rows[1, ]; A <- rows[-1, , drop = FALSE]; n <- as.integer(arguments[2])
cat(min(replicate(3, system.time(x <- rphtype(n, alpha, A))[["elapsed"]])) / n,
    mean(rphtype(n, alpha, A)))
"""


def mean_steps(d: phc.PhaseType) -> float:
    return float(d.alpha @ np.linalg.solve(d.A, d.A.diagonal()))


def actuar_seconds(d: phc.PhaseType) -> float | None:
    """Per variate of R's actuar::rphtype; None without R or the package."""
    if not shutil.which("Rscript"):
        return None
    count = int(3e6 / mean_steps(d) / (1 + d.order / 40))
    with tempfile.TemporaryDirectory() as folder:
        model, script = Path(folder, "model.txt"), Path(folder, "time.R")
        np.savetxt(model, np.vstack([d.alpha, d.A]))
        script.write_text(ACTUAR)
        result = subprocess.run(["Rscript", script, model, str(count)], capture_output=True)
    if result.returncode:
        return None
    seconds, mean = map(float, result.stdout.split())
    if abs(mean - d.mean()) > 6 * d.std() / count**0.5:
        raise RuntimeError(f"actuar drew from another distribution, of mean {mean}")
    return seconds


def ciw_seconds(d: phc.PhaseType) -> float | None:
    """Per variate of Ciw's PhaseType; None without Ciw."""
    try:
        import ciw
    except ImportError:
        return None
    full = np.zeros((d.order + 1, d.order + 1))
    full[:-1] = np.column_stack([d.A, d.exit_rates])
    # Ciw asks that the probabilities sum to exactly 1 as it adds them.
    alpha = np.round(d.alpha * 2**40) / 2**40
    alpha[alpha.argmax()] += 1 - alpha.sum()
    theirs = ciw.dists.PhaseType([*alpha.tolist(), 0.0], full.tolist())
    count = max(10, int(2e5 / mean_steps(d) / (d.order + 5)))
    return race(lambda: [theirs.sample() for _ in range(count)], rounds=2)[0] / count


def scipy_inversion(d: phc.Distribution, pdf: Any = None) -> tuple[Any, float]:
    """SciPy's NumericalInversePolynomial on `pdf` or else by expm, and the seconds of its set-up.

    It gets the mean as a hint of where the mass lies. The first item is None if it gives up.
    """
    alpha, A, exit_rates = d.alpha, d.A, d.exit_rates
    density = SimpleNamespace(
        pdf=pdf or (lambda x: max(alpha @ linalg.expm(A * x) @ exit_rates, 0.0))
    )
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            inversion = sampling.NumericalInversePolynomial(
                density, center=d.mean(), domain=(0, np.inf), random_state=np.random.default_rng(1)
            )
        except sampling.UNURANError:
            inversion = None
    return inversion, time.perf_counter() - start


@functools.cache
def glibc_exponential(kernel: str) -> Callable[[np.ndarray], None] | None:
    """Fills an array by glibc's vector logarithm, with the instruction set of one of our kernels.

    It is None for the portable kernel, and where there is no C compiler or no libmvec.
    """
    flag = {"avx2": "-mavx2", "avx512": "-mavx512f"}.get(kernel)
    if flag is None or not shutil.which("cc"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("glibc_exponential.c"), f"{folder}/peer.so"
        command = ["cc", "-O3", flag, "-fPIC", "-fno-plt", "-shared", source, "-lmvec", "-lm"]
        if subprocess.run([*command, "-o", library], check=False).returncode:
            return None
        function = ctypes.CDLL(library).fill_exponentials
    function.argtypes, function.restype = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t], None
    state = np.random.SFC64(1).random_raw(64)

    def fill(out: np.ndarray) -> None:
        assert out.size % 256 == 0
        function(state.ctypes.data, out.ctypes.data, out.size)

    fill(trial := np.empty(2**16))
    assert stats.kstest(trial, "expon").pvalue > 1e-4
    return fill
