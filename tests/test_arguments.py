"""A wrong type gives our own error, at every argument of the public interface.

A sound call of each function is taken from its docstring's examples. Then each argument in turn
is replaced by what does not belong there. The call must fail, unless the argument's annotation
names that type.
"""

import contextlib
import doctest
import inspect
import sys
import types
import typing
from collections.abc import Mapping

import numpy as np
import pytest

import phc
from tests.test_docstrings import OBJECTS

WRONG = [object(), "no", {"a": 1}, [[1], [1, 2]], 2j]
NAMED_TYPES = (object, str, dict, Mapping)


def function_of(value):
    """The Python function behind a public name. Results and descriptions only hold their fields."""
    if inspect.isclass(value):
        value = None if "Attributes\n" in value.__doc__ else vars(value).get("__init__")
    value = getattr(value, "__func__", value)
    is_ours = inspect.isfunction(value) and value.__code__.co_filename.endswith(".py")
    return value if is_ours and set(inspect.signature(value).parameters) - {"self", "cls"} else None


def admits(annotation, value):
    """Whether the annotation names the type of the value. `Any` names none."""
    origin = typing.get_origin(annotation) or annotation
    if origin in (typing.Union, types.UnionType):
        return any(admits(member, value) for member in typing.get_args(annotation))
    if isinstance(annotation, str):  # It has names that are imported only for type checkers.
        members = {member.strip().partition("[")[0] for member in annotation.split("|")}
        return any(kind.__name__ in members and isinstance(value, kind) for kind in NAMED_TYPES)
    return origin in NAMED_TYPES and isinstance(value, origin)


def is_right(name, parameter, value):
    """Whether this argument is meant to take the value."""
    if value == 2j and name.endswith(".laplace"):
        return True
    if name.startswith("phc.plot.") and parameter.name in ("label", "title"):
        return True  # As in Matplotlib, any object is shown as its text.
    return admits(parameter.annotation, value)


FUNCTIONS = {name: function_of(value) for name, value in OBJECTS.items() if function_of(value)}


def example_call(name):
    """The arguments of the first call in the examples, or None if they make none."""
    function, calls = FUNCTIONS[name], []

    def watch(frame, event, _):
        if frame.f_code is inspect.unwrap(function).__code__ and not calls:
            calls.append(
                {key: frame.f_locals[key] for key in inspect.signature(function).parameters}
            )

    names, earlier = {"np": np, "phc": phc}, sys.gettrace()
    for example in doctest.DocTestParser().get_examples(OBJECTS[name].__doc__):
        if calls or doctest.SKIP in example.options:
            continue
        sys.settrace(watch)
        try:
            with contextlib.suppress(phc.PhcError) if example.exc_msg else contextlib.nullcontext():
                exec(example.source, names)
        finally:
            sys.settrace(earlier)
    return calls[0] if calls else None


@pytest.mark.parametrize("name", FUNCTIONS)
def test_wrong_types_are_refused_in_our_words(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, sound = FUNCTIONS[name], example_call(name)
    if sound is None:
        pytest.skip("its examples need a window, or make no such object")
    signature, faults = inspect.signature(function), []
    for key, parameter in signature.parameters.items():
        if key in ("self", "cls") or parameter.kind is parameter.VAR_KEYWORD:
            continue
        for wrong in WRONG:
            given = {
                **sound,
                key: (wrong,) if parameter.kind is parameter.VAR_POSITIONAL else wrong,
            }
            if function.__name__ == "__init__":
                given["self"] = OBJECTS[name].__new__(OBJECTS[name])
            call = inspect.BoundArguments(signature, given)
            try:
                function(*call.args, **call.kwargs)
                if not is_right(name, parameter, wrong):
                    faults.append(f"{key}={wrong!r} is accepted")
            except (phc.PhcError, FileNotFoundError):
                pass
            except Exception as error:
                faults.append(f"{key}={wrong!r}: {error!r}")
    if faults:
        pytest.fail("\n".join(faults))
