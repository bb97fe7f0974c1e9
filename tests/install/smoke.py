"""Runs each command of the installed phc once. Unlike smoke.sh, it needs no shell or compiler."""

import contextlib
import io
import json
import math
import tempfile

import phc
from phc.cli.main import main


def report(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*arguments, "--json"]) == 0, arguments
    return json.loads(printed.getvalue())


with tempfile.TemporaryDirectory(suffix=" Zoë 遅延") as folder, contextlib.chdir(folder):
    phc.save(phc.erlang(2, 4), "größe.json")
    assert main(["sample", "größe.json", "-n", "5000", "--seed", "1", "-o", "drawn.csv"]) == 0
    report("sample", "größe.json", "-n", "1e6", "--threads", "2", "--summary")
    report("fit", "drawn.csv", "--order", "2", "-o", "遅延.txt")
    assert math.isclose(phc.load("遅延.txt").mean(), 0.5, rel_tol=0.05)
    report("info", "遅延.txt")
    report("optimize", "遅延.txt", "-o", "cheap.json")
    report("convert", "遅延.txt", "--to", "netem", "--unit", "ms", "-o", "rtt.dist")
    queue = report("queue", "--arrival-rate", "1", "--service", "größe.json")
    assert math.isclose(queue["mean_waiting_time"], 0.375)  # by Pollaczek and Khinchine
    report("san", "--philosophers", "3", "--seed", "1")
    report("config")
    for state in "new", "unchanged":
        assert set(report("embed", "c", "vendor")["files"].values()) == {state}

    bursts = phc.mmpp([900, 50], [[-45, 45], [10, -10]])
    assert math.isclose(bursts.rvs(100_000, rng=1).mean() * bursts.rate, 1, rel_tol=0.1)
    assert (phc.exponential(1) + 23.1).rvs(100, rng=1).min() > 23.1
print("every command works")
