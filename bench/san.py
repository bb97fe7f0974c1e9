"""Perfect sampling of automata networks: state counts, and the time and memory of a sample."""

import functools
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator

import phc
from bench._timing import ROOT, print_table, race, seconds
from phc.san import CouplingError, Network, philosophers, tandem
from tests.support.networks import failing_queues, ring, shared_link

# K: the paper's reachable states, extremal states and seconds a sample, on a 3.2 GHz Xeon.
PAPER = {
    8: (985, 43, 0.032354),
    10: (5_741, 111, 0.111365),
    12: (33_461, 289, 0.689674),
    14: (195_025, 755, 2.686925),
    16: (1_136_689, 1_975, 15.793501),
    18: (6_625_109, 5_169, 83.287321),
}

# A child's ru_maxrss starts from its parent's, so the peak is read from /proc.
ALONE = """
import time, phc.san
start = time.perf_counter()
net = phc.san.philosophers(900)
built = time.perf_counter()
net.sample(1, 1)
first = time.perf_counter()
net.sample(50, 2)
each = (time.perf_counter() - first) / 50
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(1e3 * (built - start), 1e3 * (first - built), 1e3 * each, int(peak) * 1024 / 1e6)
"""


def milliseconds(net: Network, **sizes: int) -> list[float]:
    """For one sample, by each method; set-up is left out."""
    for method in sizes:
        net.method_for(method)
    calls = [functools.partial(net.sample, n, 1, m, progress=False) for m, n in sizes.items()]
    return [1e3 * t / n for t, n in zip(race(*calls, rounds=3), sizes.values(), strict=True)]


def philosopher_rows() -> Iterator[list[object]]:
    for k, (reachable, extremal, paper) in PAPER.items():
        net = philosophers(k)
        listing = seconds(net.extremal)
        counts = len(net.reachable()), len(net.extremal())
        if counts != (reachable, extremal):
            raise SystemExit(f"K = {k} gives the counts {counts}, unlike the paper")
        ours, theirs = milliseconds(net, auto=4000, extremal=max(10, 40_000 // extremal))
        events = float(net.coupling_times(1000, 1).mean())
        shown = [f"{count:,}" for count in counts]
        yield [k, *shown, listing, events, ours, theirs, theirs / ours, 1e3 * paper]


def tandem_rows() -> Iterator[list[object]]:
    erlang, hyper = phc.erlang(2, 2.5), phc.hyperexponential([0.2, 0.8], [0.5, 2])
    cases = {
        "10 x 100, exponential, load 0.8": tandem([100] * 10, 1, 1.25),
        "10 x 100, exponential, load 0.8, blocking": tandem([100] * 10, 1, 1.25, blocking=True),
        "10 x 100, exponential, load 1, blocking": tandem([100] * 10, 1, 1, blocking=True),
        "10 x 100, Erlang-2, load 0.8": tandem([100] * 10, 1, erlang),
        "10 x 100, hyperexponential, load 0.8": tandem([100] * 10, 1, hyper),
        "3 x 20, Erlang-2, load 0.8, blocking": tandem([20] * 3, 1, erlang, blocking=True),
    }
    for name, net in cases.items():
        setup = seconds(net.method_for)
        events = float(net.coupling_times(20, 1).mean())
        yield [name, net.method_for(), setup, events, *milliseconds(net, auto=20)]


def uncoupled_rows() -> Iterator[list[object]]:
    cases = {
        "a queue of 10 whose server fails rarely": failing_queues(),
        "12 classes of 3 erlangs on 50 circuits": shared_link(),
        "a ring of 14 links of 10 circuits, 6 erlangs a route": ring(),
        "the same link, with an automaton for it": shared_link(written_as="automata"),
        "the same ring, with an automaton for each link": ring(written_as="automata"),
    }
    for name, net in cases.items():
        start = time.perf_counter()
        try:
            method = net.method_for()
        except CouplingError:
            yield [name, "refused", time.perf_counter() - start, None]
        else:
            yield [name, method, time.perf_counter() - start, *milliseconds(net, auto=10_000)]


def main() -> None:
    warnings.filterwarnings("ignore", "the extremal states")
    header = ["K", "reachable", "extremal", "listing, s", "coupling, events", "auto, ms"]
    header += ["extremal, ms", "extremal / auto", "the paper, ms"]
    print_table("Dining philosophers; both counts equal the paper's", header, philosopher_rows())
    alone = subprocess.run(
        [sys.executable, "-c", ALONE], cwd=ROOT, capture_output=True, text=True, check=True
    )
    print_table(
        "900 philosophers, in a process of their own",
        ["building, ms", "first sample with trial runs, ms", "a sample, ms", "peak memory, MB"],
        [list(map(float, alone.stdout.split()))],
    )
    header = ["queues x capacity", "method", "set-up, s", "coupling, events", "a sample, ms"]
    print_table("Tandems", header, tandem_rows())
    header = ["network", "method", "set-up, s", "a sample, ms"]
    print_table("Networks that couple slowly or never", header, uncoupled_rows())


if __name__ == "__main__":
    main()
