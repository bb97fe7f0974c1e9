"""Reads a table into a Trace. Every format ends here, so that every option works on each."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Note
from phc.errors import FormatError, InputError
from phc.io.encoding import legible
from phc.io.samples.cells import syntax
from phc.io.samples.cells.conditions import Censoring
from phc.io.samples.cells.gaps import Gaps
from phc.io.samples.cells.numbers import Numbers
from phc.io.samples.grouped import buckets, stated, summaries, wide
from phc.io.samples.jobs.rows import extract_jobs
from phc.io.samples.request import OPERATOR, Log, Occurrences, Request, advice, counted, subject
from phc.io.samples.sums.columns import with_sums
from phc.io.samples.table import meanings
from phc.io.samples.table.choice import bucket_advice, default_column
from phc.io.samples.table.doubts import doubts
from phc.io.samples.table.selection import Selection, condition_of, condition_on
from phc.io.samples.table.table import Table
from phc.io.samples.table.watch import Watch
from phc.io.samples.trace import Trace

Arrays = dict[str, NDArray[Any]]  # by role; NaN stands for a missing cell


def censoring_of(table: Table, request: Request, log: Log) -> dict[int, Censoring]:
    """A reader for each column that the censoring depends on."""
    readers: dict[int, Censoring] = {}
    for asked in request.censored:
        whole_name = str(asked).strip() in map(str.strip, table.names)
        if request.censored_value is not None:
            column = table.index(asked)
            conditions = [condition_on(column, "=", request.censored_value, table, request, log)]
        elif isinstance(asked, str) and OPERATOR.search(asked) and not whole_name:
            conditions = [condition_of(asked, table, request, log)]
            column = conditions[0].column
        else:
            column, conditions = table.index(asked), []
        readers.setdefault(column, Censoring(table.title(column), str(subject(asked)), [], log))
        readers[column].conditions += conditions
    return readers


def roles_of(table: Table, request: Request, censoring: list[int], log: Log) -> dict[str, int]:
    """The column of each role, with that of the values first."""
    asked = {role: getattr(request, role) for role in ("weights", "histogram", "quantiles")}
    roles = {role: table.index(column) for role, column in asked.items() if column is not None}
    if "histogram" in roles and roles.pop("weights", roles["histogram"]) != roles["histogram"]:
        raise InputError("a histogram's counts are its weights, so leave the weights out")
    if request.column is not None:
        values = table.index(request.column)
    else:
        flags = [i for i in censoring if table.width > len(roles) + len(censoring)]
        values = default_column(table, [*roles.values(), *flags], request, log)
    if len({values, *roles.values()}) <= len(roles):
        raise InputError("the values, and their weights, counts or levels, need a column each")
    lower = {} if table.lower_edges is None else {"lower": table.lower_edges}
    return {"values": values, **roles, **lower}


def require_sense(request: Request) -> None:
    summary = request.histogram is not None or request.quantiles is not None
    if request.histogram is not None and request.quantiles is not None:
        raise InputError("the rows are either a histogram's buckets or quantiles, not both")
    if summary and (request.timestamps or request.censored):
        raise InputError("a histogram or a list of quantiles has no timestamps and no censoring")
    if request.quantiles is not None and request.weights is not None:
        raise InputError("quantiles have no weights")
    if request.cumulative and request.histogram is None:
        raise InputError("cumulative describes a histogram; name its counts with --histogram")
    if request.sort and not request.timestamps:
        raise InputError(f"only timestamps are sorted, so also give {advice(timestamps=True)}")


def reader_of(
    role: str, column: int, table: Table, request: Request, log: Log
) -> Numbers | summaries.Levels:
    if role == "quantiles":
        return summaries.Levels(log)
    kind = Gaps if role == "values" and request.timestamps else Numbers
    reader = kind(request, log, table.delimiter, table.usual_mark)
    if role in ("weights", "histogram"):
        reader.signed, reader.noun = False, "weight" if role == "weights" else "count"
    elif request.histogram is not None:
        reader.signed, reader.noun, reader.open_ended = False, "bucket's edge", True
    else:
        reader.if_infinite = bucket_advice(table, column, request)
    return reader


def start_column(table: Table, taken: list[int]) -> list[int]:
    """The column of the buckets' lower edges, known by its title or by its values."""
    free = [
        i for i in range(table.width) if i not in taken and not table.known and not table.position
    ]
    found = [i for i in free if meanings.says(meanings.LOWER_EDGE, table.name(i))]
    if not found and buckets.column_of_upper_edges(table) == taken[0]:
        found = [i for i in free if i == taken[0] - 1]
    return found if len(found) == 1 else []


def extract(table: Table, request: Request, log: Log, *keys: str) -> Trace:
    """`keys` are the spellings of a label in the table's `key` column, to keep its rows."""
    if summed := with_sums(table, request, log, keys):
        (table, request), keys = summed, ()
    if request.jobs and request.histogram is None and request.quantiles is None:
        return finished(extract_jobs(table, request, log, *keys), log)
    if long := wide.lengthened(table, request):
        return extract(long[0], long[1], log, *long[2])
    table, request = buckets.as_histogram(table, request, log)
    require_sense(request)
    censoring = censoring_of(table, request, log)
    selection = Selection(table, request, log, *keys)
    roles = roles_of(table, request, [*censoring], log)
    readers = {role: reader_of(role, i, table, request, log) for role, i in roles.items()}
    needed = [*roles.values(), *censoring]
    starts = start_column(table, needed) if "histogram" in roles else []
    watch = Watch(table, needed, starts)
    every = [*readers.values(), *censoring.values()]
    split = len(needed) + len(selection.columns)
    for columns, lines in table.batches(needed + selection.columns, [*watch.cells]):
        own, tested, watched = columns[: len(needed)], columns[len(needed) : split], columns[split:]
        if len(lines) and (kept := selection.kept((own + watched + tested, lines))):
            for reader, cells in zip(every, kept[0], strict=False):
                reader.add(cells, kept[1])
            watch.add(kept[0][len(needed) :], len(kept[1]))
    labels = selection.finish()

    arrays: Arrays = {role: reader.finish() for role, reader in readers.items()}
    if censoring and len(arrays["values"]):
        flags = np.array([reader.finish() for reader in censoring.values()])
        arrays["censored"] = np.where((flags == 1).any(axis=0), 1, flags.max(axis=0))
    if len(arrays) == 1 and not request.timestamps and (found := watch.level_column()):
        log.notes.append(
            f"the values are quantiles, at the levels in column {table.title(found[0])}"
        )
        arrays["quantiles"] = found[1]
    if len(arrays["values"]):
        with np.errstate(all="ignore"):
            log.warnings += filter(None, doubts(watch, roles, arrays, request))
    values = readers["values"]
    assert isinstance(values, Numbers)
    for column in starts:
        for row, cell in zip(watch.rows, watch.cells[column], strict=True):
            values.note_start(float(arrays["values"][row]), syntax.tidy(cell))
    if isinstance(values, Gaps) and values.order is not None:
        arrays = {role: column[values.order] for role, column in arrays.items()}
    name = table.name(roles["values"])
    arrays, missing = complete_rows(arrays, [each.missing for each in every], name, request, log)
    described = table.describe(labels) if table.describe else {}
    facts = described.pop("facts", {})
    unit = described.pop("unit", None) or values.unit or table.unit(roles["values"])
    position = table.position or position_by_title(table, roles["values"])
    try:
        with np.errstate(all="ignore"):  # `require_sound` reports an overflow.
            if "histogram" in arrays and "lower" not in arrays and not values.starts:
                mean = stated.numbers_of(facts, unit).get("mean")
                arrays = with_edges(arrays, position, mean, log)
            fields = fields_of(arrays, values.starts, request, log)
            fields |= {"name": name, "unit": unit, "gaps": request.timestamps, **described}
            if facts and (request.histogram is not None or "quantiles" in arrays):
                stated.with_facts(fields, facts, log)
            if "edges" in fields:
                summaries.require_sound(fields["edges"], fields["weights"])
    except summaries.RepeatedRowsError as error:
        raise InputError(f"{error}{watch.distinguishing()}") from None
    fields |= {key: printable(fields[key]) for key in ("name", "unit")}
    return finished(Trace(**fields, missing=missing, notes=(), warnings=()), log)


def finished(trace: Trace, log: Log) -> Trace:
    notes, warnings = (dict.fromkeys(map(printable, each)) for each in (log.notes, log.warnings))
    return dataclasses.replace(trace, notes=tuple(notes), warnings=tuple(warnings))


def printable(text: str) -> str:
    plain = legible(text).encode(errors="replace").decode()
    return Note(plain, text.code, **text.fields) if isinstance(text, Note) else plain


def position_by_title(table: Table, column: int) -> str:
    """Beside a column of upper edges, that of lower edges was more likely chosen by mistake."""
    if any(meanings.is_upper(table.name(i)) for i in range(table.width)):
        return "upper"
    return buckets.position_in_title(table.name(column)) or "upper"


def with_edges(arrays: Arrays, position: str, mean: float | None, log: Log) -> Arrays:
    """Turns a histogram's marks into both edges, or into values with weights."""
    if position == "upper":
        return arrays
    order = np.argsort(arrays["values"], kind="stable")
    marks, counts = arrays["values"][order], arrays["histogram"][order]
    summaries.require_distinct(marks)
    if position == "unknown":
        position = buckets.guessed_position(marks, counts, mean, log)
    if position == "value" and np.isfinite(marks[-1]):
        return {"values": marks, "weights": counts}
    if position in ("upper", "value"):
        return arrays
    lowers, uppers = buckets.bounds_of(marks, position)
    summaries.require_sound(np.append(lowers[0], uppers), counts)
    log.notes.append(f"the buckets are marked by their {buckets.POSITIONS[position]}")
    return {"values": uppers, "lower": lowers, "histogram": counts}


def complete_rows(
    arrays: Arrays, missing: list[Occurrences], name: str, request: Request, log: Log
) -> tuple[Arrays, int]:
    """Leave out, and report, the rows in which an entry is NaN."""
    absent = np.isnan(arrays["values"])
    for other in list(arrays.values())[1:]:
        absent |= np.isnan(other)
    first = min((each.first for each in missing if each.count), default=0)
    # The first timestamp ends no gap, and a row such as "mean" among quantiles lacks nothing.
    lost = Occurrences(int(absent.sum()) - request.timestamps if first else 0, first)
    if absent.all():
        if request.timestamps and not first:
            raise FormatError("there is no gap, as the file holds fewer than two timestamps")
        why = f": all {counted(len(absent), 'row')} lack one" if len(absent) else ""
        raise FormatError(f"there are no values{f' in the column {name!r}' if name else ''}{why}")
    if lost.count:
        what = log.told(lost, "gap" if request.timestamps else "missing value")
        log.warn("missing_values", f"left out {what}" + " for a missing value" * request.timestamps)
    if absent.any():
        arrays = {role: column[~absent] for role, column in arrays.items()}
    return arrays, lost.count


def fields_of(
    arrays: Arrays, starts: dict[float, float], request: Request, log: Log
) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "values": arrays["values"],
        "weights": arrays.get("weights"),
        "censored": arrays["censored"] == 1 if "censored" in arrays else None,
    }
    if "histogram" in arrays:
        edges, counts = summaries.histogram_of(
            arrays["values"], arrays["histogram"], arrays.get("lower"), request.cumulative, log
        )
        edges, counts = summaries.with_empty_buckets(edges, counts, starts)
        fields |= {"values": edges[1:], "weights": counts, "edges": edges}
    if "quantiles" in arrays:
        levels, values = summaries.quantiles_of(arrays["quantiles"], arrays["values"], log)
        fields |= {"values": values, "probabilities": levels}
    return fields


def own_columns(request: Request, what: str, *allowed: str) -> None:
    """Refuse the options that have no meaning in a format whose columns have fixed roles."""
    for name in "column", "weights", "histogram", "quantiles", "censored", "timestamps":
        if getattr(request, name) not in (None, (), False) and name not in allowed:
            raise InputError(f"this is {what}, which takes no --{name}; leave that option out")
