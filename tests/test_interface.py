"""The public interface is what interface.txt lists: nothing joins or leaves it by accident.

After a deliberate addition, run `python -m tests.test_interface > tests/interface.txt`. A line of
a release may only gain optional arguments, since programs rely on it.
"""

import argparse
import inspect
import re
from pathlib import Path

import phc
from phc.cli.main import build_parser
from tests.support import ROOT


def arguments_of(function):
    """The signature without its annotations."""
    signature = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(signature.replace(parameters=plain, return_annotation=signature.empty))


def class_lines(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("phc")]
    if kind is not phc.Distribution and phc.Distribution in ours:
        ours = ours[: ours.index(phc.Distribution)]
    if issubclass(kind, BaseException):
        bases = [base.__name__ for base in kind.__mro__[1:-3] if base.__name__[0] != "_"]
        yield f"{name}: {', '.join(bases) or 'Exception'}"
        return
    members = {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}
    # A result that is built from keywords, some of them private, is only for reading.
    arguments = arguments_of(kind) if inspect.isfunction(kind.__init__) else ""
    yield name + ("" if re.match(r"\(\*,.* _", arguments) else arguments)
    for key in sorted(key for key in members if key[0] != "_"):
        member = getattr(kind, key, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        yield f"{name}.{key}{arguments_of(member) if is_method else ''}"


def python_lines(module):
    for key in sorted(module.__all__):
        name, value = f"{module.__name__}.{key}", getattr(module, key)
        if module is not phc and getattr(phc, key, None) is value:
            yield name  # described under its shorter name
        elif inspect.ismodule(value):
            yield from python_lines(value)
        elif inspect.isclass(value):
            yield from class_lines(name, value)
        else:
            yield name + (arguments_of(value) if callable(value) else "")


def command_lines():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        for action in parser._actions[1:]:
            choices = f" {{{','.join(map(str, action.choices))}}}" if action.choices else ""
            yield f"phc {name} {'/'.join(action.option_strings) or action.dest.upper()}{choices}"


def c_lines():
    header = (ROOT / "csrc" / "include" / "phc.h").read_text()
    header = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    for found in re.finditer(
        r"^(?:PHC_API (.*?\));|typedef (.*?[^ ]);$(?!\n[ }]))", header, re.M | re.S
    ):
        yield " ".join((found[1] or found[2]).split())


def interface():
    return [*python_lines(phc), *command_lines(), *c_lines()]


def test_the_interface_is_the_listed_one():
    assert interface() == Path(__file__).with_name("interface.txt").read_text().splitlines()


def test_every_public_function_and_class_has_a_docstring():
    modules = [phc, *filter(inspect.ismodule, (getattr(phc, name) for name in phc.__all__))]
    values = {name: getattr(module, name) for module in modules for name in module.__all__}
    assert [name for name, value in values.items() if callable(value) and not value.__doc__] == []


if __name__ == "__main__":
    print("\n".join(interface()))
