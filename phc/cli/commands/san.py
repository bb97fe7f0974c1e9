"""Sample the steady state of an automata network, exactly.

Reports each automaton's marginal distribution and the rewards, with confidence intervals.

    phc san network.toml -n 100000 --seed 1
    phc san network.toml --solve -o samples.csv
    phc san --philosophers 18
    phc san --tandem 20 20 20 --arrival 1 --service 1.25 model.json 2
"""

import argparse
import contextlib
import csv
import dataclasses
import io
import re
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from phc.cli import options
from phc.cli.report import print_json, print_table
from phc.data import as_level
from phc.errors import InputError
from phc.io import atomic_write, require_distinct, require_writable

if TYPE_CHECKING:
    from phc.san import Network

UNCOUPLED = ("numerical", "product")
METHODS = ("auto", "all", "monotone", "bounding", "extremal", *UNCOUPLED)
MOST_TIMED = 200  # runs for the coupling times
MOST_ROWS = 120  # of marginals on the screen


def configure(parser: argparse.ArgumentParser) -> None:
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("network", nargs="?", help="a TOML file")
    model.add_argument(
        "--philosophers", type=options.whole_number(2), metavar="K", help="K dining philosophers"
    )
    model.add_argument(
        "--tandem",
        type=options.whole_number(1),
        nargs="+",
        metavar="CAPACITY",
        help="queues in series",
    )
    parser.add_argument("--arrival", metavar="TIME", help="of the tandem: a rate or a model file")
    parser.add_argument(
        "--service", nargs="+", metavar="TIME", help="likewise, for each queue or one for all"
    )
    parser.add_argument(
        "--blocking", action="store_true", help="a full queue stops the server before it"
    )
    parser.add_argument(
        "-n", "--count", type=options.whole_number(1), default=1000, help="samples; default: 1000"
    )
    options.add_seed(parser)
    parser.add_argument(
        "--method", choices=METHODS, default="auto", help="default: auto, which picks an exact one"
    )
    parser.add_argument("--confidence", type=float, default=0.95, help="default: 0.95")
    parser.add_argument(
        "--max-events", type=options.whole_number(1), help="budget of one sample; default: 5e7"
    )
    parser.add_argument(
        "--solve", action="store_true", help="also list the states, and solve for the exact values"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write the samples: state numbers to .npy, else names as CSV; - is standard output",
    )
    options.add_json(parser)


def time_of(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return options.open_model(text)[0]


def network_of(arguments: argparse.Namespace) -> "Network":
    from phc import san
    from phc.io.networks import load_network

    if arguments.tandem:
        if arguments.arrival is None or arguments.service is None:
            raise InputError("--tandem needs --arrival and --service")
        services = [time_of(text) for text in arguments.service]
        arrival, service = time_of(arguments.arrival), services if services[1:] else services[0]
        return san.tandem(arguments.tandem, arrival, service, blocking=arguments.blocking)
    if arguments.arrival or arguments.service or arguments.blocking:
        raise InputError("--arrival, --service and --blocking describe a tandem; add --tandem")
    if arguments.philosophers:
        return san.philosophers(arguments.philosophers)
    return load_network(arguments.network)


def as_text(name: object) -> object:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{name}" if isinstance(name, str) and re.match(r"\s*[-=+@]|[\t\r]", name) else name


def write_rows(file: BinaryIO, rows: Any) -> None:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    file.write(text.getvalue().encode())


def written(
    chunks: Iterator[Any], net: "Network", count: int, path: str, file: BinaryIO
) -> Iterator[Any]:
    binary = path.lower().endswith(".npy")
    names = [np.array([as_text(s) for s in states], object) for states in net.states.values()]
    if binary:
        header = {"descr": "<i4", "fortran_order": False, "shape": (count, len(names))}
        np.lib.format.write_array_header_1_0(file, header)
    else:
        write_rows(file, [map(as_text, net.automata)])
    for states in chunks:
        if binary:
            file.write(states.astype("<i4").tobytes())
        else:
            write_rows(file, zip(*map(np.take, names, states.T), strict=True))
        yield states


def solved(net: "Network") -> dict[str, Any]:
    pi, states = net.stationary(), net.reachable()
    marginals, means = {}, {}
    for column, (name, local) in zip(states.T, net.states.items(), strict=True):
        shares = np.bincount(column, pi, len(local))
        marginals[name] = dict(zip(local, shares.tolist(), strict=True))
        if all(isinstance(state, int) for state in local):
            means[name] = float(shares @ np.array(local, float))
    rewards = {name: float(pi @ net.reward(name, states)) for name in net.rewards}
    counts = {"reachable": len(states), "extremal": len(net.extremal())}
    return {"marginals": marginals, "means": means, "rewards": rewards, "counts": counts}


def entries(intervals: Any, exact: Any) -> dict[str, dict[str, float]]:
    return {
        str(name): dataclasses.asdict(interval) | ({} if exact is None else {"exact": exact[name]})
        for name, interval in intervals.items()
    }


def print_report(report: dict[str, Any]) -> None:
    level = f"{100 * report['confidence']:g}%"
    columns = ["estimate", f"{level} from", "to", *["exact"] * ("reachable" in report)]
    marginals = [
        (name, state, *entry.values())
        for name, states in report["marginals"].items()
        for state, entry in states.items()
    ]
    print_table([("automaton", "state", *columns), *marginals[:MOST_ROWS]])
    if len(marginals) > MOST_ROWS:
        print(f"... and {len(marginals) - MOST_ROWS:,} more; --json gives them all")
    for title, key in ("mean of", "means"), ("reward", "rewards"):
        if report[key]:
            print()
            print_table([(title, *columns), *((n, *e.values()) for n, e in report[key].items())])
    print()
    times = report["coupling_events"]
    facts = ("automata", "events", "reachable", "extremal", "samples", "method")
    rows = [(name, report[name]) for name in facts if name in report]
    spread = f"mean {times['mean']:,.0f} events, at most {times['max']:,} in {times['runs']} runs"
    speed = f"{1e3 * report['seconds'] / report['samples']:.3g} ms a sample"
    print_table([*rows, ("coupling time", spread if times["runs"] else "none"), ("speed", speed)])


def run(arguments: argparse.Namespace) -> None:
    from phc.san import MAX_EVENTS, summarise

    path, count = arguments.output, arguments.count
    confidence = as_level(arguments.confidence, "confidence", 0.95)
    if path == "-" and (arguments.json or arguments.solve):
        raise InputError("-o - prints the samples in place of the report; name a file instead")
    if path not in (None, "-"):
        require_writable(path)
        for model in arguments.network, arguments.arrival, *(arguments.service or ()):
            require_distinct(model=model, output=path)
    net = network_of(arguments)
    exact = solved(net) if arguments.solve else {}
    with contextlib.ExitStack() as stack:
        if path is not None:
            file = sys.stdout.buffer if path == "-" else stack.enter_context(atomic_write(path))
        sampling = net._run(
            arguments.seed, arguments.method, None, arguments.max_events or MAX_EVENTS
        )
        chunks = sampling.samples(count, None)
        if path is not None:
            chunks = written(chunks, net, count, path, file)
        import scipy.special  # noqa: F401  (the intervals need it; loading it is no sampling time)

        began = time.perf_counter()
        method = sampling.scheme.method
        found = summarise(chunks, net._automata, net._planner, net._measures, confidence, method)
        seconds = time.perf_counter() - began
        if path == "-":
            return
        times = []
        if method not in UNCOUPLED:
            for chunk in sampling.times(min(count // 10 + 1, MOST_TIMED), None):
                times += chunk.tolist()
    report = {
        "automata": len(net.automata),
        "events": len(net.events),
        **exact.get("counts", {}),
        "samples": count,
        "method": found.method,
        "confidence": confidence,
        "marginals": {
            name: entries(shares, exact.get("marginals", {}).get(name))
            for name, shares in found.marginals.items()
        },
        "means": entries(found.means, exact.get("means")),
        "rewards": entries(found.rewards, exact.get("rewards")),
        "coupling_events": {
            "mean": sum(times) / max(len(times), 1),
            "max": max(times, default=0),
            "runs": len(times),
        },
        "seconds": seconds,
    }
    (print_json if arguments.json else print_report)(report)
