"""Tries each piece of advice on the start of the file before it is given.

Advice that leads to a further choice is completed with that choice. Advice that leads to an error
or to a misreading is taken out of the message.
"""

import ast
import dataclasses
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

from phc.core import Note
from phc.errors import InputError
from phc.io.samples.formats import read_any
from phc.io.samples.request import Request, advice
from phc.io.samples.source import Source, source_of

Options: TypeAlias = dict[str, Any]

# The codes of the warnings which say that the values are not the measurements.
MISREADINGS = {"aggregates", "clock", "histogram", "identifiers", "mixed_rows", "quantiles"}
# Only these options are added to advice. The others, such as --missing, need the user's judgement.
CHOICES = {"column", "where", "pattern", "timestamps", "sort"}
CHOICES |= {"histogram", "cumulative", "weights", "quantiles"}
MAX_STEPS = 3
PYTHON_PART = re.compile(r"\(in Python, (?:read_trace with )?(?=\w+=[^)])")
MAX_ADVICE_LENGTH = 1000


class UselessAdviceError(Exception):
    """Its argument is the warning or the error that the advice leads to."""


def advice_in(message: str) -> Iterator[Options]:
    """The options of each piece of advice that `advice` wrote into a message."""
    for start in PYTHON_PART.finditer(message):
        rest = message[start.end() :][:MAX_ADVICE_LENGTH]
        for end in re.finditer(r"\)", rest):
            try:
                call: Any = ast.parse(f"f({rest[: end.start()]})", mode="eval").body
                options = {each.arg: ast.literal_eval(each.value) for each in call.keywords}
                # A cell that the message quotes may look like advice too.
                if options.keys() <= vars(Request()).keys() and advice(**options) in message:
                    yield options
                break
            except (SyntaxError, ValueError, TypeError, AttributeError):
                continue


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def merged(options: Options, more: Options) -> Options:
    both = options | more
    if "where" in options and "where" in more:
        both["where"] = as_list(options["where"]) + as_list(more["where"])
    return both


def applied(request: Request, options: Options) -> Request:
    """The request of a command to which these options were appended."""
    changes = dict(options)
    for name in {"where", "censored"} & options.keys():
        changes[name] = (*getattr(request, name), *as_list(options[name]))
    if "missing" in options:
        changes["missing"] = request.missing | {options["missing"].casefold()}
    if "pattern" in options:
        changes["pattern"] = re.compile(options["pattern"])
    if "time_format" in options:
        changes["timestamps"] = True
    return dataclasses.replace(request, **changes)


def without(message: str, given: str, objection: str) -> str:
    """The message without this advice. It says what is wrong with the advice instead."""
    before, _, after = message.partition(given)
    is_example = before.endswith(", as in ")
    cut = before.rfind(", as in ") if is_example else max(before.rfind("; "), before.rfind(". "))
    if cut <= 0:
        return message
    if isinstance(objection, Note):
        reason = "" if objection in message else f"; {objection}"
    else:
        flags = given.partition(" (in Python")[0]
        reason = "" if is_example else f"; {flags} would not help: {objection}"
    return before[:cut] + after + reason


class Trial:
    """Reads the first bytes of a source again, with other options."""

    def __init__(self, source: Source, request: Request) -> None:
        self.source, self.request = source, request

    def objection(self, options: Options) -> tuple[str, bool]:
        """The error or the warning of a misreading that the options lead to, and if it is sure."""
        data, whole = self.source.first_bytes
        request = applied(self.request, options)
        try:
            trace = read_any(source_of(self.source.name, data, request.skip), request)
        except InputError as error:
            return str(error), whole  # A part of a file may fail for the lack of the rest.
        found = (each for each in trace.warnings if getattr(each, "code", "") in MISREADINGS)
        return next(found, ""), True

    def completed(self, options: Options, steps: int = MAX_STEPS) -> Options:
        """The options with the further choices that they need."""
        objection, sure = self.objection(options)
        more = next(advice_in(objection), None)
        if more and more.keys() <= CHOICES and steps:
            return self.completed(merged(options, more), steps - 1)
        if objection and sure and not more:
            raise UselessAdviceError(objection)
        return options

    def checked(self, message: str) -> str:
        """The message, with only advice that works."""
        text = str(message)
        for options in advice_in(message):
            given = advice(**options)
            try:
                text = text.replace(given, advice(**self.completed(options)))
            except UselessAdviceError as useless:
                text = without(text, given, useless.args[0])
        return Note(text, message.code, **message.fields) if isinstance(message, Note) else text
