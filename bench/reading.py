"""Reading data files: a plain column against NumPy, and each format at two sizes."""

import datetime
import json
import struct
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import phc
from bench._timing import print_table

PLAIN = 10**7
Row = tuple[object, ...]
Writer = Callable[[Path, list[float]], object]


def text(head: str, line: str, tail: str = "") -> Writer:
    """`line` may use the row's number i, its value x and its time t."""

    def write(path: Path, values: list[float]) -> None:
        rows = enumerate(zip(values, np.cumsum(values).tolist(), strict=True))
        body = "".join(line.format(i=i, x=x, t=t, k=i % 2, s=i % 65536) for i, (x, t) in rows)
        path.write_text(head + body + tail)

    return write


def scavetool(path: Path, values: list[float]) -> None:
    cell = " ".join(map(str, values))
    header = "run,type,module,name,attrname,attrvalue,vectime,vecvalue"
    path.write_text(f'{header}\nr,vector,m,delay,,,"{cell}","{cell}"\n')


def prometheus(path: Path, values: list[float]) -> None:
    edges = [*range(1, 20), "+Inf"]
    lines = (
        f'a_bucket{{path="/{i // 20}",le="{edges[i % 20]}"}} {i % 20}\n' for i in range(len(values))
    )
    path.write_text("".join(lines))


def document(path: Path, values: list[float]) -> None:
    path.write_text(json.dumps({"results": [{"host": "a", "rtt": x} for x in values]}))


def capture(path: Path, values: list[float]) -> None:
    stamps = (np.cumsum(values) * 1000).astype(int).tolist()
    packets = (struct.pack("<4I", *divmod(t, 10**6), 96, 96) + bytes(96) for t in stamps)
    path.write_bytes(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 96, 1) + b"".join(packets))


def parquet(path: Path, values: list[float]) -> None:
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table({"host": ["a"] * len(values), "rtt": values}), path)


def workbook(path: Path, values: list[float]) -> None:
    import openpyxl

    sheet = (book := openpyxl.Workbook(write_only=True)).create_sheet()
    for row in [("host", "rtt"), *(("a", datetime.timedelta(seconds=x)) for x in values)]:
        sheet.append(row)
    book.save(path)


VECTORS = "version 3\nrun a\nvector 0 m delay ETV\nvector 1 m length ETV\n"
BINS = '<FlowMonitor><Flow flowId="1"><delayHistogram>', "</delayHistogram></Flow></FlowMonitor>"
# The writer, the rows of a usual file, and the options.
FORMATS: dict[str, tuple[Writer, int, dict[str, object]]] = {
    "CSV, where": (text("k,x\n", "k{k},{x}\n"), 50_000, {"where": "k=k1"}),
    "CSV, sort": (text("t\n", "{t:.3f}\n"), 50_000, {"timestamps": True, "sort": True}),
    "durations": (text("", "{k}m{x}s\n"), 10_000, {}),
    "log, pattern": (text("", "GET /a/{i} 200 rt={x} ok\n"), 20_000, {"pattern": r"rt=(\S+)"}),
    "ping": (text("", "64 bytes from a: icmp_seq={s} ttl=5 time={x} ms\n"), 10_000, {}),
    "JSON Lines": (text("", '{{"host": "a", "rtt": {x}}}\n'), 20_000, {}),
    "JSON document": (document, 20_000, {}),
    "OMNeT++ vectors": (text(VECTORS, "{k}\t{i}\t{t:.3f}\t{x}\n"), 50_000, {"column": "delay"}),
    "scavetool": (scavetool, 50_000, {}),
    "Prometheus": (prometheus, 2000, {"where": "path!="}),
    "HdrHistogram": (
        text("Value Percentile TotalCount\n", "{t:.3f} 0.5 {i}\n", "1e9 1 1e9\n"),
        1000,
        {},
    ),
    "FlowMonitor": (
        text(BINS[0], '<bin index="{i}" width="0.001" count="3"/>\n', BINS[1]),
        2000,
        {},
    ),
    "pcap": (capture, 50_000, {}),
    "Parquet": (parquet, 100_000, {}),
    "Excel": (workbook, 2000, {}),
}


def cpu_seconds(call: Callable[[], object], rounds: int = 3) -> float:
    def once() -> float:
        start = time.process_time()
        call()
        return time.process_time() - start

    return min(once() for _ in range(rounds))


def peak_megabytes(call: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def sample(size: int) -> list[float]:
    return (0.001 + np.random.default_rng(1).exponential(20, size)).round(3).tolist()


def plain_column(path: Path) -> Iterator[Row]:
    path.write_text("".join(f"{x}\n" for x in sample(PLAIN // 10)) * 10)
    ours, theirs = (cpu_seconds(lambda f=f: f(path), 1) for f in (phc.read_samples, np.loadtxt))
    yield f"{PLAIN:,}", ours, ours / theirs


def scaling(path: Path) -> Iterator[Row]:
    for name, (write, rows, options) in FORMATS.items():

        def read(options: dict[str, object] = options) -> None:
            phc.read_trace(path, **options)

        times = []
        for size in rows, 10 * rows:
            write(path, sample(size))
            times.append(cpu_seconds(read, 3 if size == rows else 1))
        sizes = path.stat().st_size / 1e6, peak_megabytes(read)
        yield name, f"{10 * rows:,}", times[1] / rows * 1e5, times[1] / times[0], *sizes


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        header = "format", "rows", "us a row", "time over that of a tenth", "file, MB", "peak, MB"
        print_table("Each format at ten times its usual size", header, scaling(path))
        header = "values", "CPU s", "over numpy.loadtxt"
        print_table("A plain column", header, plain_column(path))


if __name__ == "__main__":
    main()
