"""Turns a table with a column for each percentile, as Locust and fio write, into one of rows."""

import dataclasses
import re
from collections.abc import Iterator

from phc.io.samples.cells import durations, syntax
from phc.io.samples.cells.conditions import as_text
from phc.io.samples.grouped import stated
from phc.io.samples.request import Request
from phc.io.samples.table import meanings
from phc.io.samples.table.table import Row, Table, table_of

# What is measured, and then the level: "p99", "latency_p99", "latencies.99th", "percentile.99.5".
PARTS = re.compile(
    r"(.*?)[._ ]*?(?:(?<![^\W_])(p\(?\d[\d._]*\)?|(?<!\d\.)\d[\d.]*(?:%|th)|min|med|median|max)"
    r"|percentiles?\.([\d.]+))",
    re.IGNORECASE,
)
FEWEST_LEVELS = 3


def level_in(name: str) -> tuple[str, float] | None:
    found = PARTS.fullmatch(name[:200].strip())
    level = syntax.level_of(found[2] or f"{found[3]}%") if found else None
    return None if not found or level is None else (found[1], level)


def is_percentile(name: str) -> bool:
    found = level_in(name)
    return found is not None and 0 < found[1] < 1


def percentile_columns(table: Table) -> dict[int, tuple[str, float]]:
    """Those of each quantity that has enough of them."""
    found = {i: parts for i, name in enumerate(table.names) if (parts := level_in(name))}
    inner: dict[str, set[float]] = {}
    for quantity, level in found.values():
        inner.setdefault(quantity, set()).update({level} - {0, 1})
    enough = {q for q, ps in inner.items() if len(ps) >= FEWEST_LEVELS and max(ps) >= 0.9}
    return {i: parts for i, parts in found.items() if parts[0] in enough}


def lengthened(table: Table, request: Request) -> tuple[Table, Request, list[str]] | None:
    """The long table, the request that reads it, and the quantity asked for; None if not wide."""
    levels = {} if table.known or request.timestamps else percentile_columns(table)
    quantities = {quantity for quantity, _ in levels.values()}
    if not levels or request.columns not in ([], *([each] for each in quantities)):
        return None
    others = [i for i in range(table.width) if i not in levels]
    if request.column in [*map(table.name, others)]:
        return None

    def rows() -> Iterator[Row]:
        for columns, lines in table.batches([*levels], others):
            for line, *cells in zip(lines, *map(as_text, columns), strict=True):
                for (quantity, level), cell in zip(levels.values(), cells, strict=False):
                    yield line, [cell, repr(level), quantity, str(line), *cells[len(levels) :]]

    header = ["quantile value", "quantile level", "quantity", "row number"]
    texts = [
        i for i in others if table.kinds[i] == "text" and not meanings.sizes(table.head[i]).size
    ]
    labels = [4 + k for k, i in enumerate(others) if i in texts]
    labels.sort(key=lambda k: -len(set(table.head[others[k - 4]])))
    numbers = {
        4 + k: table.name(i) for k, i in enumerate(others) if stated.is_statistic(table.name(i))
    }

    def describe(found: dict[int, str]) -> dict[str, object]:
        name = found.get(2, "")
        cells = {title: found[i] for i, title in numbers.items() if i in found}
        facts = stated.facts_beside(name, cells)
        return {"name": name, "unit": durations.unit_in_title(name), "facts": facts}

    long = table_of(
        header + [table.name(i) for i in others],
        rows(),
        delimiter=table.delimiter,
        usual_mark=table.usual_mark,
        known=True,
        series=[2, *labels, 3],
        noted=[*numbers],
        key=2,
        describe=describe,
    )
    keys = [] if request.column is None else [str(request.column)]
    return long, dataclasses.replace(request, column=1, quantiles=2), keys
