"""Reads measurements from files as people and their tools save them.

A file passes `source` (unpacking, decoding), one of `formats` (which presents rows and columns),
and `table` (choosing, checking, noticing), whose readers of cells are in `cells`.
"""

import dataclasses
import decimal as decimals
import numbers
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from phc.core import Array, as_count, as_flag, publish, type_phrase
from phc.errors import FormatError, InputError, LimitError
from phc.io.atomic import PathLike, as_path
from phc.io.samples.formats import read_any
from phc.io.samples.jobs.days import parse_days
from phc.io.samples.jobs.rows import JobRows
from phc.io.samples.request import Column, Request
from phc.io.samples.source import Source, opened
from phc.io.samples.trace import DataWarning, Trace
from phc.io.samples.trial import Trial
from phc.models import Jobs

__all__ = ["DataWarning", "Trace", "read_jobs", "read_samples", "read_trace"]

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def read_samples(
    path: PathLike,
    column: Column | None = None,
    *,
    timestamps: bool = False,
    time_format: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    missing: str | float | Iterable[str | float] = (),
    where: str | Iterable[str] | Mapping[Column, object] | None = None,
    pattern: str | re.Pattern[str] | None = None,
    sort: bool = False,
) -> Array:
    """Read one column of a data file as a vector of floats.

    The content tells the format: a list or table in text, JSON, Parquet, an Excel workbook, a NumPy
    array, a packet capture, a vector of OMNeT++, or the output of ping. It may be packed by gzip,
    bzip2 or xz. Durations such as ``1m18s`` and dates give seconds.

    Parameters
    ----------
    path : str or path-like
        The file, or "-" for standard input.
    column : str or int, optional
        A name in any letter case, or a number from 1. In JSON it is a field's path, and in a file
        of OMNeT++ a vector's name. It may be left out if only one column holds measurements. "all"
        reads every number, row by row. Like every option that names a column, it may be a sum of
        multiples of columns, such as "end - start".
    timestamps : bool, default False
        The column holds points in time; return the gaps between them.
    time_format : str, optional
        The form of those timestamps, for `strptime`, where it is unusual or ambiguous.
    delimiter : str, optional
        One character, "tab" or "space". With it, any text is read as a table.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not tell.
    header : bool, optional
        Whether the first row, after comments, holds names.
    skip : int, default 0
        The number of lines of text, or rows of a sheet, to pass over first.
    missing : str, float or a sequence of them
        Further texts or numbers that stand for no value, such as "timeout" or -1.
    where : str, a sequence of str, or a mapping, optional
        Conditions that a row must all meet, such as "status=200" or "3>=1.5". The operators are
        ``=``, ``!=``, ``<``, ``<=``, ``>`` and ``>=``. A mapping gives a value for each column.
    pattern : str or re.Pattern, optional
        A regular expression. Each line that it matches is a row, and its groups are the columns.
    sort : bool, default False
        Sort the timestamps before taking the gaps.

    Returns
    -------
    ndarray, shape (n,)
        The values in the file's order and unit. They may be negative.

    Raises
    ------
    InputError
        If a cell is no number or has two readings, naming its line; or if the file holds a
        histogram or quantiles, which `read_trace` reads.
    ImportError
        If Parquet or Excel needs a library that is not installed.

    Warns
    -----
    DataWarning
        If rows were left out, or the column does not look like a plain sample.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("log.csv").write_text("path,status,took\\n/a,200,1.5\\n/b,404,0.2\\n/a,200,2.5\\n")
    >>> phc.read_samples("log.csv", "took", where="status=200")
    array([1.5, 2.5])
    >>> _ = Path("app.log").write_text("started\\nGET /a rt=0.25\\nGET /b rt=0.5\\n")
    >>> phc.read_samples("app.log", pattern="rt=([0-9.]+)")
    array([0.25, 0.5 ])
    """
    return _read(**locals(), signed=True).values


def read_trace(
    path: PathLike,
    column: Column | None = None,
    *,
    weights: Column | None = None,
    censored: Column | Iterable[str] | None = None,
    censored_value: str | float | None = None,
    timestamps: bool = False,
    time_format: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    missing: str | float | Iterable[str | float] = (),
    where: str | Iterable[str] | Mapping[Column, object] | None = None,
    pattern: str | re.Pattern[str] | None = None,
    sort: bool = False,
    histogram: Column | None = None,
    cumulative: bool = False,
    quantiles: Column | None = None,
) -> Trace:
    """Read all that a fit can use from a data file, with an account of the reading.

    Beside the files of `read_samples` it reads histograms and quantiles: from tables, Prometheus,
    HdrHistogram, ns-3's FlowMonitor, and the reports of load testers. `phc.fit` takes the result.

    Parameters
    ----------
    path, column : str, path-like or int
        As in `read_samples`. For Prometheus, `column` is the metric's name.
    weights : str or int, optional
        The column that says how often each value occurred.
    censored : str, int or a sequence of str, optional
        Conditions as in `where`; a row that meets any was still running. Or a column, with
        `censored_value`, which one named "censored" of 0 and 1, or yes and no, does not need.
    censored_value : str or float, optional
        The entry of that column that means "still running".
    timestamps, time_format, delimiter, decimal, header, skip, missing, where, pattern, sort : any
        As in `read_samples`.
    histogram : str or int, optional
        The column of the buckets' counts. `column` then holds their upper edges, or ranges such as
        10-20. A bucket starts where the one before ends, and the first at 0, unless its range or a
        column of lower edges says later.
    cumulative : bool, default False
        Each of those counts includes the buckets below it.
    quantiles : str or int, optional
        The column of levels, such as 0.99, 99, 99% or p99. `column` then holds the quantiles.

    Returns
    -------
    Trace
        The values, buckets or quantiles, with their name, unit, notes and warnings.

    Raises
    ------
    InputError
        As `read_samples`, and if a value is negative.

    Warns
    -----
    DataWarning
        As `read_samples`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("jobs.csv").write_text("hours,state\\n3.5,done\\n8,killed\\n1.25,done\\n")
    >>> phc.read_trace("jobs.csv", censored="state!=done").censored
    array([False,  True, False])
    >>> _ = Path("buckets.csv").write_text("le,count\\n10,40\\n50,90\\n+Inf,100\\n")
    >>> trace = phc.read_trace("buckets.csv", "le", histogram="count", cumulative=True)
    >>> trace.edges.tolist(), trace.weights.tolist()
    ([0.0, 10.0, 50.0, inf], [40.0, 50.0, 10.0])
    """
    return _read(**locals(), signed=False)


def read_jobs(
    path: PathLike,
    time: Column | None = None,
    size: Column | None = None,
    classes: Column | None = None,
    where: str | Iterable[str] | Mapping[Column, object] | None = None,
    *,
    days: str | None = None,
    sort: bool = False,
    time_format: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    missing: str | float | Iterable[str | float] = (),
    pattern: str | re.Pattern[str] | None = None,
) -> Jobs:
    """Read a log, in which each row is a job with its arrival time, size and class.

    It reads every format of `read_samples` that has rows. A packet capture needs no option, and
    neither does a table with the titles "time", "size" and "class", which `phc sample` writes.

    A column is given by its name, by its number from 1, or as a sum of multiples of columns, such
    as "end - start" or "0.0002*context + 0.03*generated". A column with that very name wins.

    Parameters
    ----------
    path : str or path-like
        The file, or "-" for standard input.
    time : str or int, optional
        The column of arrival times, as numbers or dates. A row without a time is left out.
    size : str or int, optional
        The column of sizes, in any unit of work. A missing size is NaN.
    classes : str or int, optional
        The column of the classes' names, which are kept as text.
    where : str, a sequence of str, or a mapping, optional
        Conditions that a row must all meet, as in `read_samples`.
    days : str, optional
        The days of the week to keep, such as "mon-fri" or "sat,sun". The other days are cut out, so
        that the days kept follow each other, and time 0 starts the first. Times that are neither
        dates nor Unix times are taken as seconds from the start of a Monday.
    sort : bool, default False
        Sort the rows by their times. Rows with equal times keep their order.
    time_format, delimiter, decimal, header, skip, missing, pattern : any
        As in `read_samples`.

    Returns
    -------
    Jobs
        Dates give seconds from the midnight that starts the first job's day, in the time zone of
        the first row. Numbers keep their unit and their value, unless they are Unix times that a
        double would round: whole weeks are then subtracted, which keeps their place in the week.

    Raises
    ------
    InputError
        If a time falls or a size is negative, naming the row; or if there is no such column.

    Warns
    -----
    DataWarning
        If rows were left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("calls.csv").write_text(
    ...     "start,end,line\\n"
    ...     "2024-03-04 08:00:00,2024-03-04 08:03:20,sales\\n"
    ...     "2024-03-04 08:00:45,,support\\n"
    ... )
    >>> jobs = phc.read_jobs("calls.csv", "start", "end - start", "line")
    >>> jobs.times.tolist(), jobs.sizes.tolist(), jobs.classes.tolist()
    ([28800.0, 28845.0], [200.0, nan], ['sales', 'support'])
    """
    return _jobs_of(_read(**_request_for_jobs(**locals())))


def read_jobs_with_notes(path: PathLike, **options: Any) -> tuple[Jobs, tuple[str, ...]]:
    """The jobs, and how the file was understood. It needs all the options of `read_jobs`."""
    rows = _read(path, **_request_for_jobs(**options))
    return _jobs_of(rows), rows.notes


def _request_for_jobs(time: Any, days: Any, **options: Any) -> dict[str, Any]:
    column = None if time is None else _column(time, "time")
    chosen = () if days is None else parse_days(days)
    return {**options, "column": column, "days": chosen, "jobs": True, "timestamps": True}


def _jobs_of(rows: Trace) -> Jobs:
    assert isinstance(rows, JobRows)
    return Jobs(
        rows.values,
        rows.sizes,
        rows.classes,
        unit=rows.unit or None,
        size_unit=rows.size_unit or None,
        warnings=rows.warnings,
    )


def _read(path: PathLike, **arguments: Any) -> Trace:
    name, request = as_path(path), _request(**arguments)
    label = "standard input" if name == "-" else name
    try:
        # The caller's decimal context must not round a timestamp.
        with decimals.localcontext(decimals.Context(prec=90)), opened(name, request.skip) as source:
            trace = _read_with_tried_advice(source, request)
        if request.signed and (trace.edges is not None or trace.probabilities is not None):
            raise InputError(
                f"it holds {'quantiles' if trace.edges is None else 'a histogram'}, not single "
                "values; read it with phc.read_trace, whose result phc.fit takes"
            )
    except InputError as error:
        public = next(k for k in (FormatError, LimitError, InputError) if isinstance(error, k))
        raise public(f"{label}: {error}") from None
    for warning in trace.warnings:
        warnings.warn(f"{label}: {warning}", DataWarning, stacklevel=3)
    return trace


def _read_with_tried_advice(source: Source, request: Request) -> Trace:
    trial = Trial(source, request)
    try:
        trace = read_any(source, request)
    except InputError as error:
        raise type(error)(trial.checked(str(error))) from None
    return dataclasses.replace(trace, warnings=tuple(map(trial.checked, trace.warnings)))


def _request(**given: Any) -> Request:
    for name in {"column", "weights", "histogram", "quantiles", "size", "classes"} & given.keys():
        given[name] = None if given[name] is None else _column(given[name], name)
    for name in {"timestamps", "sort", "cumulative"} & given.keys():
        given[name] = given[name] is not None and as_flag(given[name], name)
    if given["delimiter"] is not None:
        mark = given["delimiter"] = _DELIMITER_NAMES.get(text := str(given["delimiter"]), text)
        if len(mark) != 1 or mark.isalnum() or mark in '"\r\n\0.+-':
            raise InputError(
                f"delimiter is {mark!r}; it must be 'tab', 'space' or one character that "
                "is no part of a number"
            )
    if given["decimal"] not in (None, ".", ","):
        raise InputError(f"decimal is {given['decimal']!r}; it must be '.' or ','")
    if (header := given["header"]) is not None and not isinstance(header, bool):
        raise InputError(f"header is {header!r}; it must be True or False (skip passes over lines)")
    if (form := given["time_format"]) is not None and (
        not isinstance(form, str) or "%" not in form
    ):
        raise InputError(f"time_format is {form!r}; it must be like '%d/%m/%Y %H:%M'")
    if isinstance(where := given["where"], Mapping):
        where = [f"{column}={value}" for column, value in where.items()]
    where = _several(where)
    if not all(isinstance(each, str) for each in where):
        raise InputError(f"where is {where!r}; it must hold conditions, such as 'status=200'")
    censored = tuple(_column(each, "censored") for each in _several(given.get("censored")))
    if (value := given.get("censored_value")) is not None and len(censored) != 1:
        raise InputError("censored_value is given without censored, the one column that holds it")
    missing = _several(given["missing"])
    if isinstance(given["missing"], Mapping) or not all(
        isinstance(each, str | numbers.Real | None) for each in missing
    ):
        raise InputError(f"missing is {given['missing']!r}; it must hold words or numbers")
    checked: dict[str, Any] = {
        "where": where,
        "censored": censored,
        "censored_value": None if value is None else str(value),
        "pattern": None if given["pattern"] is None else _compiled(given["pattern"]),
        "timestamps": given["timestamps"] or form is not None,
        "skip": as_count(given["skip"], "skip", least=0),
        "missing": frozenset(str(each).strip().casefold() for each in missing),
    }
    return Request(**given | checked)


def _several(value: Any) -> tuple[Any, ...]:
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return tuple(value)
    return () if value is None else (value,)


def _column(value: Any, name: str) -> Column:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} is {type_phrase(value)}; it must be a column's name or number")
    return int(value)


def _compiled(pattern: Any) -> re.Pattern[str]:
    if not isinstance(getattr(pattern, "pattern", pattern), str) or pattern == "":
        raise InputError(f"pattern is {pattern!r}; it must be a regular expression, as text")
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            return re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"the pattern '{pattern}' does not compile: {error}") from None


publish("phc", map(globals().get, __all__))
