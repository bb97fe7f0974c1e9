import re
import runpy
import sys

import dask
import numpy as np
import pytest

from tests.support import ROOT
from tests.support.hosts import run

# Pollaczek and Khinchine: the arrival rate is 1/2, and the service has moments 1 and 34/9.
EXACT = 17 / 9


def printed(name, capsys):
    names = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return names, [float(x) for x in re.findall(r"\d+\.\d+", capsys.readouterr().out)]


def test_simpy(capsys):
    names, (simulated, exact) = printed("simpy_queue.py", capsys)
    assert exact == pytest.approx(EXACT, abs=1e-3)
    assert simulated == pytest.approx(EXACT, rel=0.1)
    mean_wait = names["mean_wait"]
    assert mean_wait(1, 100) == mean_wait(1, 100) != mean_wait(2, 100)


def test_replications(capsys):
    names, (low, high, _) = printed("dask_replications.py", capsys)
    assert 0.97 * EXACT < low < EXACT < high < 1.03 * EXACT
    waits = names["replications"](4, seed=1)
    assert len(set(waits)) == 4
    with dask.config.set(scheduler="sync"):
        assert np.array_equal(waits, names["replications"](4, seed=1))


def test_the_libraries_are_optional():
    script = """if True:
        import sys
        sys.modules.update(ciw=None, dask=None, numba=None, simpy=None, scipy=None)
        import phc
        d = phc.exponential(1)
        assert phc.interop.from_generator(*phc.interop.to_generator(d)) == d
        for name in "to_ciw", "to_numba":
            try:
                getattr(phc.interop, name)(d)
            except phc.PhcError as error:
                print(isinstance(error, ImportError), error)
    """
    assert run(sys.executable, "-c", script).splitlines() == [
        f"True this needs {name}; run 'pip install {name}'" for name in ("ciw", "numba")
    ]
