"""Lays out the text of reports: tables, notes and warnings."""

import textwrap
from collections.abc import Iterable, Sequence

REMARK_WIDTH = 100  # The number of characters at which a note or a warning is wrapped.


def one_line(message: object) -> str:
    """Escapes line ends and terminal controls, which a user's text may contain."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(message))


def cell(value: object) -> str:
    """Formats one entry of a table. None becomes a dash."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    text = "-" if value is None else str(value)
    return text if text.isprintable() else repr(text)


def table_text(rows: Iterable[Sequence[object]]) -> str:
    """Left-aligned columns, two spaces apart, without a final line end."""
    cells = [[cell(value) for value in row] for row in rows]
    columns = max(map(len, cells), default=0)
    widths = [max(len(row[k]) for row in cells if k < len(row)) for k in range(columns)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def remarks_text(notes: Iterable[object], warnings: Iterable[object]) -> str:
    """A labelled paragraph for each note and each warning."""
    lines = [*(f"note: {text}" for text in notes), *(f"warning: {text}" for text in warnings)]
    return "\n".join(
        textwrap.fill(one_line(line), REMARK_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for line in lines
    )
