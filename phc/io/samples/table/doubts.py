"""Notices a table that is no plain sample, and names the option that reads it rightly."""

import re
from collections.abc import Iterator

import numpy as np

from phc.core import Array, Note
from phc.io.samples.cells import syntax
from phc.io.samples.grouped import wide
from phc.io.samples.request import Request, advice, shown
from phc.io.samples.table import aggregates, choice, groups, meanings, unused
from phc.io.samples.table.meanings import says
from phc.io.samples.table.table import HEAD_ROWS, Table
from phc.io.samples.table.watch import WHOLE_ROWS, Watch

LOG_WIDTH = 6  # fields; a narrower row is more likely a value with its labels
MOST_CODES = 3  # different values, such as 200, 404 and 500
SHORT_DATE = re.compile(r"\d\d?([-/.])\d\d?\1\d\d|\d\d[-/]\d\d|(19|20)\d\d[01]\d[0-3]\d")
JOB_STEP = re.compile(r"\s*[\d_]+\.(batch|extern|\d+|ba\+|ex\+|bat\+|ext\+)\s*")


def doubts(
    watch: Watch, roles: dict[str, int], arrays: dict[str, Array], request: Request
) -> Iterator[str | None]:
    """At most one warning of each kind. `arrays` have an entry for each row read, by role."""
    table, own, values = watch.table, roles["values"], arrays["values"]
    if table.known or "quantiles" in arrays:
        return
    seen, watched = values[watch.rows], watch.cells.items()
    if counts := {"weights", "histogram"} & roles.keys():
        yield misread_counts(table, roles, values, arrays[counts.pop()], request)
    elif not request.timestamps:
        checks = unused.chosen_counts, unused.unused_levels, unused.unused_counts
        found = (check(table, own, seen, *column) for check in checks for column in watched)
        odd = next(filter(None, found), None) or odd_column(table, own, values, request)
        yield odd or aggregates.aggregates(table, own, seen if len(seen) else values[:HEAD_ROWS])
    else:
        yield unused_dates(watch, own, request)
    if "histogram" in roles:
        return
    flags = {i: unused.unused_flags(table, own, i, cells) for i, cells in watched}
    if not request.censored and not request.timestamps:
        yield next(filter(None, flags.values()), None)
    labels = [i for i in flags if not flags[i] and groups.may_be_labels(table, i)]
    labels.sort(key=lambda i: (not says(meanings.METRIC, table.name(i)), table.kinds[i] != "text"))
    splits = (groups.split_by(table, i, watch.cells[i], seen, request.timestamps) for i in labels)
    yield next(filter(None, splits), None)
    for cells in watch.cells.values():
        if len({*cells}) == len(cells) > 2 and all(map(syntax.is_summary, cells)):
            yield Note(
                "the rows are statistics, such as a mean, of measurements that the file lacks",
                "aggregates",
            )
    if (
        table.name(0) == "JobID"
        and not request.where
        and any(map(JOB_STEP.fullmatch, table.head[0]))
    ):
        yield Note(
            "the rows include the steps of jobs; for the jobs alone, run sacct with -X", "job_steps"
        )


def unused_dates(watch: Watch, own: int, request: Request) -> Note | None:
    """Times of day lose whole days if their dates, in the field before, have an unknown form."""
    table, dates = watch.table, {cell.strip() for cell in watch.cells.get(own - 1, ())}
    alone = not request.time_format and table.kinds[own] == "time" and len(dates) > 1
    if not alone or not all(map(SHORT_DATE.fullmatch, dates)):
        return None
    return Note(
        f"column {table.title(own - 1)} seems to hold the dates, which were not used, so the gaps "
        "lack whole days; give the form of both columns, with a space between them, with "
        "--time-format (in Python, time_format=)",
        "unused_dates",
    )


def misread_counts(
    table: Table, roles: dict[str, int], values: Array, counts: Array, request: Request
) -> str | None:
    if request.timestamps or request.censored:
        return None
    own, column = roles["values"], roles.get("weights", roles.get("histogram", 0))
    order = np.argsort(values[:WHOLE_ROWS], kind="stable")
    role = choice.counts_role(values[order], counts[order], table.name(own), table.spelling(column))
    if "cumulative" in role and not request.cumulative:
        return Note(
            f"the counts in column {table.title(column)} never fall; if they are cumulative, "
            f"as a histogram's often are, give {advice(**role)}",
            "histogram",
        )
    if "histogram" in role and "weights" in roles:
        return Note(
            f"column {table.title(own)} seems to hold the edges of buckets, not values that "
            f"occurred; if they are the upper ones, give {advice(**role)}",
            "histogram",
        )
    if "histogram" in roles and not table.position and says(meanings.LOWER_EDGE, table.name(own)):
        uppers = [i for i in range(table.width) if i != own and meanings.is_upper(table.name(i))]
        if not uppers:
            return None
        cure = f"; give {advice(column=table.spelling(uppers[0]))}"
        return Note(
            f"column {table.title(own)} seems to hold lower edges, but was read as upper{cure}",
            "histogram",
        )
    return None


def odd_column(table: Table, own: int, values: Array, request: Request) -> str | None:
    """What is wrong with the chosen column itself."""
    name, alone = table.name(own), table.width == 1 and not table.names
    what = "the column" if alone else f"column {table.title(own)}"
    timed = table.kinds[own] != "missing" and meanings.holds_durations(table.head[own], name)
    if meanings.counts_rows(values[:HEAD_ROWS]):
        return (
            None
            if alone
            else Note(
                f"{what} seems to count the rows{another(table, own, request)}", "identifiers"
            )
        )
    if says(meanings.IDENTIFIER, name) and not meanings.likeness(name) and not timed:
        return Note(
            f"{what} seems to hold identifiers or codes{another(table, own, request)}",
            "identifiers",
        )
    first = values[:HEAD_ROWS][~np.isnan(values[:HEAD_ROWS])]
    close = len(first) > 2 and 0 < np.ptp(first) < first.max() / 10
    times_of_day = (
        table.kinds[own] == "time" and not timed and (close or says(meanings.CLOCK, name))
    )
    if times_of_day or meanings.is_clock(values, name):
        falls, rises = (values[1:] < values[:-1]).any(), (values[1:] > values[:-1]).any()
        cure = advice(timestamps=True, **({"sort": True} if falls and rises else {}))
        return Note(
            f"{what} looks like a clock or a running total, not like durations; for the gaps "
            f"give {cure}{another(table, own, request)}",
            "clock",
        )
    if says(meanings.HISTOGRAM, name) and says(meanings.COUNTS, name):
        return Note(f"{what} seems to hold the counts of buckets, not measurements", "histogram")
    if own in wide.percentile_columns(table):
        return Note(
            f"{shown(name)} is one percentile of many measurements in each row; to fit all "
            "the percentiles of a row, name no column",
            "aggregates",
        )
    coded = table.width > 2 and len(np.unique(first)) <= min(MOST_CODES, len(first) / 5)
    bare = not table.names and (table.width >= LOG_WIDTH or coded) and not (first % 1 > 0).any()
    sized = table.width > 1 and says(meanings.SIZE, name) and not meanings.likeness(name)
    if request.column is None and (sized or (bare and not timed and not table.has_unit(own))):
        clocks = [i for i, kind in enumerate(table.kinds) if kind == "time"][-1:]
        cures = [f"if it is meant, give {advice(column=table.spelling(own))}"]
        cures += [
            f"for the rows' gaps give {advice(column=table.spelling(i), timestamps=True)}"
            for i in clocks
        ]
        return Note(
            f"{what} is the only one of numbers, but may hold sizes or codes; {'; '.join(cures)}",
            "sizes",
        )
    return None


def another(table: Table, own: int, request: Request) -> str:
    others = [i for i in range(table.width) if i != own and table.kinds[i] in ("number", "time")]
    among = choice.candidates(table, others, request)
    among = [i for i in among if not says(meanings.IDENTIFIER, table.name(i))]
    options = choice.suggestion(table, among, request)
    return f"; for another column give {advice(**options)}" if options else ""
