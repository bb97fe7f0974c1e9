"""Decides whether a column option names one column or a sum of them."""

import re
from collections.abc import Sequence

from phc.errors import InputError
from phc.io.samples.request import Column
from phc.io.samples.sums.parser import OPERATORS, Parser, Sum
from phc.io.samples.table import names

# Names are compared without their punctuation, so that "response-time" finds "response_time".
# These signs are never taken for punctuation, or "a + 1" would find the column "a1".
ARITHMETIC = re.compile(r"[+*]|\s[-/]|[-/]\s|^[-/()]|[-/(]$|/[\d.]|^[^(]*\)|\([^)]*$")


def is_name(text: str, titles: Sequence[str]) -> bool:
    found = names.matches(titles, text)
    exact = any(names.folded(titles[i]) == names.folded(text) for i in found)
    return exact or (bool(found) and not ARITHMETIC.search(text.strip()))


def sum_of(column: Column | None, titles: Sequence[str], width: int) -> Sum | None:
    """The sum that an option asks for, or None if it asks for a single column."""
    if not isinstance(column, str) or not OPERATORS.search(column):
        return None
    if is_name(column, titles) or re.fullmatch(r"-\d+", column):
        return None

    def require(name: str) -> int:
        try:
            return names.index_of(name, titles, width)
        except InputError as error:
            raise InputError(f"{column[:100]!r} is no column, nor a sum of them: {error}") from None

    try:
        return Parser(
            column, lambda name: require(name) if is_name(name, titles) else None, require
        ).parse()
    except InputError:
        # A name that is spelt loosely or wrongly, such as "reponse-time", is no attempt at a sum.
        is_loose_name = names.matches(titles, column) and not re.search("[+*]", column)
        if is_loose_name or not ARITHMETIC.search(column.strip()):
            return None
        raise


def is_found(titles: Sequence[str], column: str) -> bool:
    """Whether these titles have the column, or name every column of the sum."""
    try:
        return bool(names.matches(titles, column) or sum_of(column, titles, width=0))
    except InputError:
        return False
