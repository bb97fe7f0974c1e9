"""Reads measurements from files as people save them."""

import decimal as decimals
import numbers
import warnings
from collections.abc import Iterable
from typing import Any

from phc.core import Array, as_count, publish
from phc.errors import InputError
from phc.io.atomic import PathLike, as_path
from phc.io.samples.formats.arrays import MAGIC, load_npy, load_raw, read_array
from phc.io.samples.formats.text import read_text
from phc.io.samples.request import Column, Log, Request
from phc.io.samples.source import blocks_of, is_binary, opened
from phc.io.samples.trace import DataWarning, Trace
from phc.io.variates import format_for

__all__ = ["DataWarning", "Trace", "read_samples", "read_trace"]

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
) -> Array:
    """The numbers of one column of a file, as a vector of floats.

    The file holds one value a line, one row of values, a table (CSV, TSV, or with semicolons or
    spaces), the output of ping, or a NumPy array. It may be packed by gzip, bzip2 or xz. The path
    "-" is standard input. Rows without a value are left out with a `DataWarning` that counts
    them. Anything else that is not a number, or has two readings, is an error that names its line.

    Parameters
    ----------
    column
        A name, in any letter case, or a number, counted from 1. It may be left out if only one
        column holds measurements. "all" reads every number, row by row.
    timestamps
        The column holds points in time; return the gaps between them. Dates give seconds.
    time_format
        The form of those timestamps, for `strptime`, where it is unusual or ambiguous.
    delimiter, decimal, header
        Found from the file unless given. `decimal` is "." or ",". `header` says whether the first
        row, after comments, holds names.
    skip
        The number of lines to pass over first.
    missing
        Further texts or numbers that stand for no value, such as "timeout" or -1.
    """
    request = _request(
        column, None, None, None, timestamps, time_format, delimiter, decimal, header, skip,
        missing, signed=True,
    )  # fmt: skip
    return _read(path, request).values


def read_trace(
    path: PathLike,
    column: Column | None = None,
    *,
    weights: Column | None = None,
    censored: Column | None = None,
    censored_value: str | float | None = None,
    timestamps: bool = False,
    time_format: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    missing: str | float | Iterable[str | float] = (),
) -> Trace:
    """As `read_samples`, with the columns that a fit can use and an account of the reading.

    `weights` and `censored` name columns. `censored_value` is the entry of the latter that means
    "still running"; it may be left out if the column is named "censored" and holds 0 and 1, or
    true and false. The values are durations, so a negative one is an error that names its line.
    """
    request = _request(
        column, weights, censored, censored_value, timestamps, time_format, delimiter, decimal,
        header, skip, missing, signed=False,
    )  # fmt: skip
    return _read(path, request)


def _column(value: Any, name: str) -> Column | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(
            f"{name} is a {type(value).__name__}; it must be a column's name or number"
        )
    return int(value)


def _request(
    column: Any,
    weights: Any,
    censored: Any,
    censored_value: Any,
    timestamps: Any,
    time_format: Any,
    delimiter: Any,
    decimal: Any,
    header: Any,
    skip: Any,
    missing: Any,
    *,
    signed: bool,
) -> Request:
    if delimiter is not None:
        delimiter = _DELIMITER_NAMES.get(str(delimiter), str(delimiter))
        if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n\0.+-':
            raise InputError(
                f"delimiter is {delimiter!r}; it must be 'tab', 'space' or one character that "
                "is no part of a number"
            )
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}; it must be '.' or ','")
    if header is not None and not isinstance(header, bool):
        raise InputError(f"header is {header!r}; it must be True or False (skip passes over lines)")
    if time_format is not None and (not isinstance(time_format, str) or "%" not in time_format):
        raise InputError(f"time_format is {time_format!r}; it must be like '%d/%m/%Y %H:%M'")
    if censored_value is not None and censored is None:
        raise InputError("censored_value is given without censored, the column that holds it")
    several = isinstance(missing, Iterable) and not isinstance(missing, str)
    return Request(
        column=_column(column, "column"),
        weights=_column(weights, "weights"),
        censored=_column(censored, "censored"),
        censored_value=None if censored_value is None else str(censored_value),
        timestamps=bool(timestamps or time_format),
        time_format=time_format,
        delimiter=delimiter,
        decimal=decimal,
        header=header,
        skip=as_count(skip, "skip", least=0),
        missing=frozenset(str(m).strip().casefold() for m in (missing if several else [missing])),
        signed=signed,
    )


def _read(path: PathLike, request: Request) -> Trace:
    name, log = as_path(path), Log()
    label = "standard input" if name == "-" else name
    try:
        # The caller's decimal context must not round a timestamp.
        with decimals.localcontext(decimals.Context(prec=60)), opened(name) as stream:
            if stream.start.startswith(MAGIC):
                trace = read_array(load_npy(stream), request, log)
            elif format_for(name) == "raw" and is_binary(stream.start):
                trace = read_array(load_raw(stream), request, log)
            else:
                trace = read_text(blocks_of(stream), request, log)
    except InputError as error:
        raise type(error)(f"{label}: {error}") from None
    for warning in trace.warnings:
        warnings.warn(f"{label}: {warning}", DataWarning, stacklevel=3)
    return trace


publish("phc", map(globals().get, __all__))
