"""Writes the reference pages from the code: the docstrings, phc.h and the command's help."""

import inspect
import re
import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import phc
from phc.cli.main import build_parser
from phc.core import libphc

# What a class inherits from these is Python's, not ours.
FOREIGN_BASES = "object, str, tuple, BaseException"


def heading(text: str, rule: str = "=") -> str:
    return f"{text}\n{rule * len(text)}\n\n"


def literal(text: str, language: str) -> str:
    return f".. code-block:: {language}\n\n{textwrap.indent(text.strip(), '   ')}\n\n"


def object_page(name: str, value: object) -> str:
    if not inspect.isclass(value):
        return f"{heading(name)}.. autofunction:: {name}\n"
    members = f"   :members:\n   :inherited-members: {FOREIGN_BASES}\n"
    if issubclass(value, BaseException):
        members = "   :show-inheritance:\n"
    return f"{heading(name)}.. autoclass:: {name}\n{members}"


def package_pages(package: ModuleType) -> Iterator[tuple[str, str]]:
    """A table of its functions and classes, and a page for each. A shorter name wins."""
    rows, pages, constants = [], [], ""
    for key in sorted(package.__all__, key=str.casefold):
        name, value = f"{package.__name__}.{key}", getattr(package, key)
        if isinstance(value, tuple):
            constants += literal(f"{name} = {value!r}", "python")
        if not callable(value):
            continue
        if package is not phc and getattr(phc, key, None) is value:
            name = f"phc.{key}"
        else:
            # The folder keeps apart names that differ only in case, such as Cost and cost.
            pages.append(f"{'classes' if inspect.isclass(value) else 'functions'}/{name}")
            yield pages[-1], object_page(name, value)
        summary = " ".join(inspect.cleandoc(value.__doc__ or "").split("\n\n")[0].split())
        summary = re.sub(r" ?\[\d+\]_", "", summary).rstrip(":")  # its references are elsewhere
        rows.append(f"   * - :py:obj:`~{name}`\n     - {summary}\n")
    about = inspect.cleandoc(package.__doc__ or "")
    table = f".. list-table::\n   :widths: 30 70\n\n{''.join(rows)}\n"
    tree = ".. toctree::\n   :hidden:\n\n" + "".join(f"   {page}\n" for page in pages)
    yield package.__name__, f"{heading(package.__name__)}{about}\n\n{table}{constants}{tree}"


def prose(comment: str) -> str:
    """A comment of phc.h as paragraphs. Its indented lines are code."""
    lines = re.sub(r"^ \* ?", "", comment.strip()[2:-2].strip(), flags=re.MULTILINE)
    parts = re.split(r"((?:^    .*\n?)+)", lines, flags=re.MULTILINE)
    return "".join(
        literal(textwrap.dedent(part), "c") if k % 2 else part.strip().replace("*", r"\*") + "\n\n"
        for k, part in enumerate(parts)
        if part.strip()
    )


def c_page() -> str:
    """Each paragraph of the header is a comment, declarations, or both."""
    header = (libphc.folder("include") / "phc.h").read_text()
    opening, _, body = header.partition("*/")
    page = heading("The C library") + prose(opening + "*/")
    body = body[body.index('extern "C" {') :].split("#endif", 1)[1].rsplit("#ifdef __cplusplus")[0]
    for paragraph in body.strip().split("\n\n"):
        if title := re.fullmatch(r"/\* (.*?) -+ \*/", paragraph):
            page += heading(title[1], "-")
            continue
        found = re.match(r"(/\*.*?\*/\n?)?(.*)", paragraph, re.DOTALL)
        assert found
        about, code = prose(found[1]) if found[1] else "", found[2]
        if code.startswith("PHC_API"):
            calls = [" ".join(call.split()) for call in re.findall(r"PHC_API (.*?);", code, re.S)]
            signatures = ("\n" + " " * 16).join(calls)
            page += f".. c:function:: {signatures}\n\n{textwrap.indent(about, '   ')}"
        else:
            page += about + (literal(code, "c") if code else "")
    return page


def command_page() -> str:
    (commands,) = (action.choices for action in build_parser()._actions if action.choices)
    return heading("The command's options") + "".join(
        heading(f"phc {name}", "-") + literal(parser.format_help(), "text")
        for name, parser in dict(commands).items()
    )


def write_reference(folder: Path) -> None:
    packages = [phc, *filter(inspect.ismodule, (getattr(phc, name) for name in phc.__all__))]
    pages = dict(page for package in packages for page in package_pages(package))
    shutil.rmtree(folder, ignore_errors=True)
    for name, text in {**pages, "c": c_page(), "command": command_page()}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.rst").write_text(text)
