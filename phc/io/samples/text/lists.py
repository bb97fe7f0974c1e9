"""Reads a vector as Python, NumPy, JSON, R and MATLAB print it."""

import itertools
import re
from collections.abc import Iterator

from phc.io.samples.request import Request
from phc.io.samples.text.fields import is_comment

R_INDEX = re.compile(r"^ *\[\d+\](?= )", re.MULTILINE)
OPENER = re.compile(
    r"^ *(?:[\w.]+ *(?:=|<-) *)?(?:(?:np\.)?array\(\[|c\(|\[)(?=\s*[-+.\dnN])", re.MULTILINE
)
CLOSER = re.compile(r"(?:\](?:,\s*dtype=\w+)?\)?|\));?(?=[ \t]*$)", re.MULTILINE)


def list_marks(head: list[str], request: Request) -> re.Pattern[str] | None:
    """What opens the list, if the file is one. A log's lines may begin with a bracket too."""
    if request.delimiter or request.decimal == "," or request.columns not in ([], ["all"]):
        return None
    lines = [line for line in head if line.strip() and not is_comment(line)]
    if lines and lines[0].lstrip().startswith("[1] ") and all(map(R_INDEX.match, lines)):
        return R_INDEX
    text = "\n".join(lines)
    opener = OPENER.match(text)
    return OPENER if opener and not re.search(r"[\[(]|[\])] +\w", text[opener.end() :]) else None


def unwrapped(blocks: Iterator[str], marks: re.Pattern[str]) -> Iterator[str]:
    """The entries, with only spaces between them, each on the line where it stood."""
    if marks is R_INDEX:
        return (R_INDEX.sub("", block) for block in blocks)
    first = OPENER.sub("", next(blocks), count=1)
    blocks = itertools.chain([first], blocks)
    return (CLOSER.sub(same_lines, block).replace(",", " ") for block in blocks)


def same_lines(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")
