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
# Bursts of about 20 packets at 900 a second, and quiet spells of about 5 at 50 a second.
BURSTY = phc.mmpp([900, 50], [[-45, 45], [10, -10]])
# Two classes of packets, in seconds and bytes, at about 100 packets a second.
PACKETS = phc.merge(
    phc.Workload(BURSTY.gap.with_mass_at_zero(0.2) * 4, 1518, name="bulk data"),
    phc.Workload(phc.exponential(30), phc.exponential(1 / 200) + 64, name="$web"),
)


def other_kinds():
    """A model of each kind that is neither a matrix distribution nor a process."""
    stage = phc.erlang(2, 1)
    return {
        "composite": phc.mixture([0.7, 0.3], [stage + 23.1, phc.maximum(stage + 1, 2 * stage)]),
        "discrete": phc.DiscretePhaseType([0.6, 0.4], [[0.5, 0.3], [0, 0.9]]),
    }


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


def assert_has_law(d, x):
    """Also for a model with atoms: by the Dvoretzky-Kiefer-Wolfowitz bound, at 1 in 1,000."""
    points = d.ppf(np.linspace(0.02, 0.98, 49))
    bound = np.sqrt(np.log(2 / 1e-3) / (2 * len(x)))

    def distance(values):
        return np.abs((values[:, None] <= points).mean(axis=0) - d.cdf(points)).max()

    assert distance(x) < bound < distance(1.1 * x)


def assert_is_one_source(p, x):
    """The gaps have the law and the correlation of the process, which a shuffle of them lacks."""

    def correlation(gaps):
        return np.corrcoef(gaps[:-1], gaps[1:])[0, 1]

    assert x.mean() * p.rate == pytest.approx(1, abs=0.1)
    assert correlation(x) == pytest.approx(p.acf([1])[0], abs=0.04)
    assert p.acf([1])[0] > 0.2 > 0.04 > correlation(np.random.default_rng(1).permutation(x))


def assert_are_separate_sources(p, pairs):
    """Two variables that took turns. With one phase between them, they would be correlated."""
    for x in pairs.T:
        assert_is_one_source(p, x)
    assert abs(np.corrcoef(*pairs.T)[0, 1]) < 0.04


def batch_waits(output):
    waits = numbers(" ".join(re.findall(r"mean wait (\S+) ms", output)))
    assert len(waits) == 20, output
    return waits


def assert_mean_wait(output, right, wrong):
    """The batch means agree with the `right` wait, in ms, and tell it from the `wrong` one."""
    waits = batch_waits(output)
    low, high = stats.t.interval(0.99, len(waits) - 1, waits.mean(), stats.sem(waits))
    assert low < right < high
    assert not low < wrong < high
    assert high - low < 0.25 * high


def assert_pollaczek_khinchine(output, service):
    """At a load of 1/2 and a mean service time of 1 ms. An exponential service would give 1 ms."""
    assert_mean_wait(output, (1 + service.scv()) / 2, 1)


def assert_waits_as_solved(output, p, service_rate):
    """For one exponential server. Independent gaps of the same law would wait less."""
    server = phc.exponential(service_rate)
    assert_mean_wait(
        output, *(1000 * phc.queues.solve(a, server).mean_waiting_time for a in (p, p.gap))
    )


def assert_loses_as_evaluated(simulate, folder):
    """`simulate(file, speed, capacity)` runs an example, for about 100,000 packets.

    The loss must tell the link from one with a place more, and the bursts from independent gaps.
    """
    sizes, speed = phc.exponential(1 / 4000), 2.4e6
    output = simulate(text_file(phc.Workload(BURSTY, sizes), folder), speed, 4)
    lost, sent = map(int, re.search(r"lost (\d+) of (\d+)", output).groups())
    assert sent > 90_000
    for gaps, capacity, is_right in (BURSTY, 4, True), (BURSTY, 5, False), (BURSTY.gap, 4, False):
        link = phc.queues.Station(speed=speed, capacity=capacity)
        loss = phc.queues.evaluate(phc.Workload(gaps, sizes), link).blocking_probability
        assert (lost / sent == pytest.approx(loss, rel=0.025)) == is_right


def assert_are_the_packets(times, sizes, duration):
    """These are the times and the sizes that a source of PACKETS sent in `duration` seconds."""
    assert len(times) == pytest.approx(PACKETS.rate * duration, rel=0.05)
    assert sizes.mean() == pytest.approx(PACKETS.mean_size, rel=0.02)
    is_bulk = sizes == 1518
    assert np.mean(np.diff(times[is_bulk]) == 0) == pytest.approx(0.2, abs=0.02)
    assert_has_law(phc.exponential(1 / 200) + 64, sizes[~is_bulk])


def assert_example_output(output):
    mean, *estimates = numbers(re.sub(r"[a-z]+ ", " ", output))
    assert mean == 2.5
    assert estimates == pytest.approx([2.5] * len(estimates), rel=0.035)  # four standard errors
    assert estimates
