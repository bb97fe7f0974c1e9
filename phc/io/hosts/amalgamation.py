"""Joins libphc's files into one, which needs only phc.h.

Each header stands where it is first included. A file's macros end with the file, and a name
that two files each declare for themselves gets the file's name as a prefix. A header without an
include guard counts as part of each file that includes it.
"""

import re
from collections import ChainMap
from pathlib import Path

from phc.io.hosts.c_names import declared_in, renamed

INCLUDE = re.compile(r'^#include "(.+)".*\n', re.MULTILINE)
DEFINE = re.compile(r"^#define (\w+)", re.MULTILINE)
GUARD = re.compile(r"^#ifndef (\w+_H)\n#define \1\n", re.MULTILINE)
PUBLIC_HEADER = "phc.h"


class Sources:
    """The folders of C files under `root`. A header is named by its folder and file."""

    def __init__(self, root: Path, public_header: str) -> None:
        self.texts = {
            path.relative_to(root).as_posix(): path.read_text("utf-8")
            for path in sorted(root.glob("*/*.[ch]"))
        }
        self.paste_unguarded_headers()
        self.texts[PUBLIC_HEADER] = public_header
        self.rename_clashes()
        # Each header that stands in the result so far, with the #if lines around it.
        self.included: set[tuple[str, tuple[str, ...]]] = {(PUBLIC_HEADER, ())}

    def paste_unguarded_headers(self) -> None:
        pasted = {
            file: banner(file) + text
            for file, text in self.texts.items()
            if file.endswith(".h") and not GUARD.search(text)
        }
        self.texts = {
            file: INCLUDE.sub(lambda line: pasted.get(line[1], line[0]), text)
            for file, text in self.texts.items()
            if file not in pasted
        }

    def headers_of(self, file: str) -> set[str]:
        direct = INCLUDE.findall(self.texts[file])
        return set(direct).union(*map(self.headers_of, direct))

    def rename_clashes(self) -> None:
        declared = {file: declared_in(text) for file, text in self.texts.items()}
        headers = {file: self.headers_of(file) for file in self.texts}
        own = {
            file: names.difference(*(declared[header] for header in headers[file]))
            for file, names in declared.items()
        }
        new_names = {}
        for file, names in own.items():
            # A header keeps a name that only a source file contests.
            rivals = [other for other in own if file.endswith(".c") or other.endswith(".h")]
            clashes = set().union(*(names & own[other] for other in rivals if other != file))
            prefix = re.sub(r"\W", "_", file[:-2])
            new_names[file] = {name: f"{prefix}_{name}" for name in clashes}
        for file, text in self.texts.items():
            if visible := ChainMap(*(new_names[each] for each in (file, *headers[file]))):
                self.texts[file] = renamed(text, visible)

    def with_headers(self, text: str, outer: tuple[str, ...] = ()) -> str:
        """`text`, which lies inside the conditions `outer`, with its #include lines replaced."""
        guard = GUARD.search(text)
        lines, conditions = [], []
        for line in text.splitlines(keepends=True):
            if line.startswith("#if") and not (guard and guard[1] in line):
                conditions.append(line)
            elif line.startswith("#el"):
                conditions[-1] += line
            elif line.startswith("#endif"):
                conditions = conditions[:-1]
            found = INCLUDE.match(line)
            lines.append(self.header(found[1], (*outer, *conditions)) if found else line)
        return "".join(lines)

    def header(self, name: str, conditions: tuple[str, ...]) -> str:
        if any((name, conditions[:k]) in self.included for k in range(len(conditions) + 1)):
            return ""
        self.included.add((name, conditions))
        return f"{banner(name)}{self.with_headers(self.texts[name], conditions)}\n"

    def section(self, file: str) -> str:
        text = self.texts[file]
        ending = "".join(f"#undef {macro}\n" for macro in dict.fromkeys(DEFINE.findall(text)))
        return banner(file) + self.with_headers(text) + ending


def banner(file: str) -> str:
    return f"\n/* {f' {file} ':=^94} */\n\n"


def amalgamate(root: Path, public_header: str, prologue: str) -> str:
    """The text of phc.c, from the folders under `root` and the texts of two headers."""
    sources = Sources(root, public_header)
    sections = [sources.section(file) for file in sources.texts if file.endswith(".c")]
    text = f'{prologue}\n#include "{PUBLIC_HEADER}"\n{"".join(sections)}'
    return re.sub(r"\n{3,}", "\n\n", text)
