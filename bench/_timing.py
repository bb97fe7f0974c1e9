"""Timing and tables for the benchmarks."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import phc

ROOT = Path(__file__).resolve().parents[1]
MODEL_NAMES = ("cyclic3", "hypererlang5", "ethernet10", "dense20", "peaks200", "stiff4")


def load_model(name: str) -> phc.PhaseType:
    return phc.load(ROOT / "examples" / "models" / f"{name}.json")


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def race(*calls: Callable[[], object], rounds: int = 7) -> list[float]:
    """The best time of each call. They take turns, so that a slow spell hits them all."""
    best = [math.inf] * len(calls)
    for _ in range(rounds):
        best = [min(so_far, seconds(call)) for so_far, call in zip(best, calls, strict=True)]
    return best


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"
    return "-" if value is None else str(value)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, ready for docs/benchmarks.md. Each row appears as soon as it is measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
