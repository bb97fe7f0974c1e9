"""Builds and runs programs as a user of libphc would."""

import os
import re
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

import phc
from phc.core import libphc
from tests.support import PHC, ROOT, environment

ADAPTERS = libphc.folder("adapters")
EXAMPLES = ROOT / "examples" / "embed"
SERVICE = ADAPTERS / "service.txt"
STRICT = "-Wall -Wextra -Werror"
# Its row 0 sums to +1.
BAD_MODEL = "(1,0)(-1,2;0,-1)"


def require(present, what):
    """CI installs it, so there its absence is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is absent; see .ci/run")


def require_program(*names):
    for name in names:
        require(shutil.which(name), name)


def attempt(*command, cwd=None, **variables):
    return subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=environment(**{name: str(value) for name, value in variables.items()}),
        capture_output=True,
        text=True,
        timeout=900,
    )


def run(*command, **options):
    result = attempt(*command, **options)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr[-4000:]
    return result.stdout


def shell(script, phc_command=PHC, **options):
    """Runs a documented command line, in which `phc` is the one under test."""
    function = f'phc() {{ {shlex.join(map(str, phc_command))} "$@"; }}'
    return run("bash", "-euc", f"{function}\n{script}", **options)


def documented(word):
    """The one `sh` block of the manual that holds `word`."""
    page = (ROOT / "docs" / "embedding.md").read_text()
    (block,) = [b for b in re.findall(r"^```sh\n(.*?)^```", page, re.M | re.S) if word in b]
    return block


def numbers(output):
    return np.array(output.split(), dtype=float)


def text_file(d, folder, name="model.txt"):
    phc.save(d, folder / name)
    return folder / name


def assert_follows(d, x):
    assert stats.kstest(x, d.cdf).pvalue > 1e-3
    assert stats.kstest(x * 1.1, d.cdf).pvalue < 1e-3


def batch_waits(output):
    waits = numbers(" ".join(re.findall(r"mean wait (\S+) ms", output)))
    assert len(waits) == 20, output
    return waits


def assert_pollaczek_khinchine(output, service):
    """For batch means of the wait, at a load of 1/2 and a mean service time of 1 ms."""
    waits = batch_waits(output)
    low, high = stats.t.interval(0.99, len(waits) - 1, waits.mean(), stats.sem(waits))
    assert low < (1 + service.scv()) / 2 < high
    assert not low < 1 < high, "the run cannot tell this service time from an exponential"
    assert high - low < 0.25 * high


def assert_example_output(output):
    mean, *estimates = numbers(re.sub(r"[a-z]+ ", " ", output))
    assert mean == 2.5
    assert estimates == pytest.approx([2.5] * len(estimates), rel=0.035)  # four standard errors
    assert estimates
