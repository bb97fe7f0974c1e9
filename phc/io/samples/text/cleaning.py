"""Rewrites two kinds of table that only their first lines give away, so that they can be split."""

import functools
import re
from collections.abc import Iterator

from phc.io.samples.source import whole_lines

RULE = re.compile(r" *-{2,}(?: +-{2,})+ *")
RULE_WITHIN = 10  # lines from the top

Cleaned = tuple[list[str], Iterator[str]]  # the head, and the blocks of the whole text


def semicolon_comments(head: list[str], blocks: Iterator[str]) -> Cleaned:
    """Where a semicolon only ever begins a line, as in workload logs, it marks comments."""
    others = [line for line in head if not line.lstrip().startswith(";")]
    if len(others) == len(head) or any(";" in line for line in others):
        return head, blocks
    if not any(re.search(r"\d", line) for line in others):
        return head, blocks
    mark = functools.partial(re.compile(r"^([ \t]*);", re.MULTILINE).sub, r"\1# ")
    return [*map(mark, head)], (mark(block) if ";" in block else block for block in blocks)


def fixed_widths(head: list[str], blocks: Iterator[str]) -> Cleaned:
    """A rule under the header, as sacct draws, shows the columns, even where cells are empty."""
    at = next((i for i, line in enumerate(head[:RULE_WITHIN]) if i and RULE.fullmatch(line)), None)
    if at is None or "\t" in head[at - 1]:
        return head, blocks
    cuts = [found.start() for found in re.finditer("-+", head[at])][1:]

    def is_aligned(line: str) -> bool:
        return all(line[cut - 1 : cut] in ("", " ") for cut in cuts)

    def with_tabs(line: str) -> str:
        if RULE.fullmatch(line) or not line.strip():
            return ""
        cells = [line[a:b].strip() for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
        return "\t".join(cells if is_aligned(line) else line.split())

    rows = [line for line in head[at - 1 :] if line.strip()]
    if not all(map(is_aligned, rows)) or all(len(row.split()) == len(cuts) + 1 for row in rows):
        return head, blocks
    texts = ("\n".join(map(with_tabs, text.split("\n"))) for text in whole_lines(blocks))
    return [*map(with_tabs, head)], texts
