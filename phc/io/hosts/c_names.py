"""Finds and changes the names that a C file declares at file scope.

This reads tokens and brackets, not C's grammar. That is enough for libphc's own files, and the
tests compile what comes of it.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

TOKEN = re.compile(
    r"""(?P<skipped> /\*.*?\*/ | //[^\n]* | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*'
                   | \#[ ]*include[^\n]* | \.?\d(?:[eEpP][+-]|[\w.])* )
      | (?P<name> [A-Za-z_]\w* ) | -> | \\\n | \S | \n""",
    re.VERBOSE | re.DOTALL,
)
BODIES = {"struct": "members", "union": "members", "enum": "constants"}


class Name(NamedTuple):
    """One occurrence of an identifier."""

    text: str
    start: int
    is_member: bool  # of a struct or a union, which has a name space of its own
    is_declared: bool  # here, at file scope


def names_in(source: str) -> Iterator[Name]:
    """Each identifier of `source`, outside comments and strings."""
    code, in_directive = [], False
    for token in TOKEN.finditer(source):
        in_directive = token[0] == "#" or (in_directive and token[0] != "\n")
        if in_directive and token["name"]:
            is_member = source.endswith((".", "->"), 0, token.start())
            yield Name(token[0], token.start(), is_member, is_declared=False)
        elif not (in_directive or token["skipped"] or token[0] == "\n"):
            code.append(token)

    words = ["", "", *(token[0] for token in code), "", ""]
    brackets: list[str] = []  # those that are open; a struct's or an enum's goes by its BODIES
    in_initialiser = False
    for k, token in enumerate(code):
        earlier, before, word, after, later = words[k : k + 5]
        if word in "([{":
            body = BODIES.get(before) or BODIES.get(earlier) if word == "{" else None
            brackets.append(body or word)
        elif word in ")]}":
            brackets.pop()
        elif word in "=,;" and not brackets:
            in_initialiser = word == "="
        elif token["name"]:
            points_to_function = (earlier, before, after, later) == ("(", "*", ")", "(")
            scope = brackets[:-1] if points_to_function else brackets
            is_declarator = points_to_function or after in tuple("([=,;:{")
            is_member = before in (".", "->") or (is_declarator and scope[-1:] == ["members"])
            is_constant = scope == ["constants"] and before in "{,"
            is_global = is_declarator and not scope and not in_initialiser
            is_reserved = word.startswith("_") or word in BODIES  # as __attribute__ is
            is_declared = (is_constant or is_global) and not is_reserved
            yield Name(word, token.start(), is_member, is_declared)


def declared_in(source: str) -> set[str]:
    """The functions, variables, types, tags and enumeration constants at file scope."""
    return {name.text for name in names_in(source) if name.is_declared}


def renamed(source: str, new_names: Mapping[str, str]) -> str:
    """`source` with these names replaced, except where they name members."""
    found = [name for name in names_in(source) if name.text in new_names and not name.is_member]
    for name in sorted(found, key=lambda name: -name.start):
        source = source[: name.start] + new_names[name.text] + source[name.start + len(name.text) :]
    return source
