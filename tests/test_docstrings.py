"""`help` suffices: each public name has a NumPy-style docstring, whose examples run."""

import doctest
import inspect

import numpy as np
import pytest
from numpydoc.validate import validate

import phc
from phc.core import cached_property

# Of numpydoc's checks: a summary; known sections in order; every parameter, with its type and
# description; what is returned; and examples.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "PR03", "PR04", "PR07", "PR10"}
CHECKS |= {"RT01", "RT03", "EX01"}


def public_objects():
    """Each object once, under the first public name that leads to it."""
    packages = [phc, *filter(inspect.ismodule, (getattr(phc, name) for name in phc.__all__))]
    found = {}
    for package in packages:
        for key in package.__all__:
            name, value = f"{package.__name__}.{key}", getattr(package, key)
            if callable(value):
                found.setdefault(value, name)
            for base in value.__mro__ if inspect.isclass(value) else ():
                for member, content in vars(base).items() if base.__module__[:3] == "phc" else ():
                    has_help = inspect.isroutine(content) or isinstance(content, property)
                    if member[0] != "_" and has_help and content.__class__.__name__[0] != "_":
                        found.setdefault(inspect.getattr_static(value, member), f"{name}.{member}")
    return {name: value for value, name in found.items()}


OBJECTS = public_objects()


@pytest.mark.parametrize("name", OBJECTS)
def test_the_docstring_is_whole(name):
    value = OBJECTS[name]
    is_error = inspect.isclass(value) and issubclass(value, BaseException)
    if is_error or isinstance(value, property | cached_property):
        assert value.__doc__
        return
    excused = {"PR01"} if "Attributes\n" in (value.__doc__ or "") else set()  # a result's fields
    assert [text for code, text in validate(name)["errors"] if code in CHECKS - excused] == []


@pytest.mark.parametrize(
    "name", [name for name in OBJECTS if ">>>" in (OBJECTS[name].__doc__ or "")]
)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, report = {"np": np, "phc": phc}, []
    examples = doctest.DocTestParser().get_doctest(OBJECTS[name].__doc__, names, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples, out=report.append).failed == 0, "".join(report)
