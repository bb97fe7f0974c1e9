import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from tests.support import ROOT, environment

TRACE = ROOT / "examples" / "delays.csv"


def test_the_trace_is_the_wait_of_an_m_g_1_queue():
    delays = np.genfromtxt(TRACE, delimiter=",", names=True)["delay"]
    mean_bits = 8 * (64 * 0.05 + 576 * 0.25 + 1500 * 0.70)
    expected = 0.6 * mean_bits / 34 / (2 * 0.4)
    assert abs(delays.mean() - expected) < 3 * stats.sem(delays)
    assert stats.binomtest(np.count_nonzero(delays), len(delays), 0.6).pvalue > 0.01


@pytest.mark.skipif(shutil.which("ns") is None, reason="ns-2 is not installed")
def test_a_short_study(tmp_path):
    pytest.importorskip("matplotlib")
    script = ROOT / "examples" / "backhaul" / "study.py"
    options = ["--links", "9", "--packets", "800", "--trace", "t.csv", "--plot", "b.png"]
    result = subprocess.run(
        [sys.executable, "-W", "error", script, *options],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert result.returncode == 0, result.stderr
    row = re.search(r"\| 9 \| \d+ \| (\d+) to (\d+) \| (\d+) \| (\d+) \|", result.stdout)
    low, high, sampled, exact = map(int, row.groups())
    assert 0 < 0.8 * low < exact < 1.2 * high
    assert sampled == pytest.approx(exact, rel=0.05)
    assert TRACE.read_text().startswith((tmp_path / "t.csv").read_text())
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")
