"""What `phc sample` and `phc info` do with a workload."""

import argparse
import contextlib
import sys
import time
from typing import Any, BinaryIO

from phc.cli.report import print_json, print_table
from phc.core import one_line, progress_bar
from phc.errors import InputError
from phc.io import atomic_write, job_table
from phc.models import Profile, Workload

JOBS_PER_CHUNK = 1 << 14
MAX_SHOWN_ROWS = 20


def require_plain_sample(arguments: argparse.Namespace, form: str) -> None:
    if form != "text":
        raise InputError(
            "the jobs of a workload are written only as CSV; use a name that ends in .csv"
        )
    for name, default in ("dtype", None), ("method", "auto"), ("threads", 1):
        if getattr(arguments, name) != default:
            raise InputError(f"--{name} is for independent variates, not a workload; leave it out")


def sample(
    workload: Workload, arguments: argparse.Namespace, path: str | None, form: str, *, quiet: bool
) -> None:
    """Writes the jobs, or with --summary compares their means with the model's."""
    require_plain_sample(arguments, form)
    sampler, count = workload.sampler(arguments.seed, start=arguments.start), arguments.count
    seconds, work = 0.0, 0.0
    with contextlib.ExitStack() as stack:
        file: BinaryIO | None = None if arguments.summary else sys.stdout.buffer
        if path is not None:
            file = stack.enter_context(atomic_write(path))
        bar = progress_bar("", count, False if quiet else None, unit="", unit_scale=True)
        advance = stack.enter_context(bar)
        if file:
            job_table.write_titles(file, sampler.sample(0))
        while sampler.position < count:
            began = time.perf_counter()
            jobs = sampler.sample(min(JOBS_PER_CHUNK, count - sampler.position))
            seconds += time.perf_counter() - began
            work += 0 if jobs.sizes is None else float(jobs.sizes.sum())
            if file:
                job_table.write_rows(file, jobs)
            advance(len(jobs))
    if arguments.summary:
        means = {"gap": {"sample": sampler.time / count, "model": 1 / workload.rate}}
        if workload._has_sizes:
            means["size"] = {"sample": work / count, "model": workload.mean_size}
        speed = 1e9 * seconds / count
        if arguments.json:
            print_json({"means": means, "jobs": count, "seconds": seconds, "ns_per_job": speed})
            return
        rows = [(f"mean {name}", *pair.values()) for name, pair in means.items()]
        print_table([("", "sample", "model"), *rows])
        print(f"\n{count:,} jobs, {speed:.3g} ns each, {seconds:.3g} s of drawing")


def facts_of(model: Workload | Profile) -> dict[str, Any]:
    if isinstance(model, Profile):
        steps = {"edges": model.edges.tolist(), "values": model.values.tolist()}
        return {"kind": "profile", "period": model.period, "mean": model.mean(), **steps}
    sized = model._has_sizes
    flows = zip(model.classes, model._class_rates.tolist(), model._class_work.tolist(), strict=True)
    return {
        "kind": "workload",
        "sources": len(model._parts),
        "rate": model.rate,
        "mean_size": model.mean_size if sized else None,
        "offered_load": model.rate * model.mean_size if sized else None,
        "period": model._period,
        "classes": {
            name: {"rate": rate, "mean_size": work / rate if sized and rate else None}
            for name, rate, work in flows
        },
    }


def print_facts(facts: dict[str, Any]) -> None:
    numbers = {k: v for k, v in facts.items() if v is not None and not isinstance(v, dict | list)}
    print_table((name.replace("_", " "), value) for name, value in numbers.items())
    rows: list[tuple[object, ...]]
    if "edges" in facts:
        rows = [("from", "value"), *zip(facts["edges"], facts["values"], strict=False)]
    elif list(facts["classes"]) != [""]:
        classes = facts["classes"].items()
        rows = [("class", "rate", "mean size"), *((one_line(k), *v.values()) for k, v in classes)]
    else:
        return
    print()
    print_table(rows[: MAX_SHOWN_ROWS + 1])
    if len(rows) > MAX_SHOWN_ROWS + 1:
        print(f"and {len(rows) - MAX_SHOWN_ROWS - 1:,} more; --json has them all")
