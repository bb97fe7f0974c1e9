"""Makes figures without pyplot, and saves them whole or not at all."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from phc.core import type_phrase
from phc.errors import InputError, PhcError
from phc.io import PathLike, as_path, atomic_write, require_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf", "eps", "ps", "jpg", "jpeg", "tif", "tiff", "webp")
DOTS_PER_INCH = 110
INK, START, EXIT, FILL = "#333333", "#1f5f99", "#d1491c", "#e8f0f8"
# Without their dates, the same picture gives the same bytes.
UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class MissingMatplotlibError(PhcError, ImportError):
    """A picture was asked for, and Matplotlib is not installed."""


def require_matplotlib() -> None:
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise MissingMatplotlibError(
            "pictures need Matplotlib, the extra 'plot'; run 'pip install matplotlib'"
        ) from None


def format_of(path: PathLike) -> str:
    name = as_path(path)
    suffix = os.path.splitext(name)[1][1:].lower()
    if suffix not in FORMATS:
        raise InputError(f"{name}: a picture's name must end in .{', .'.join(FORMATS)}")
    return suffix


def require_picture(path: PathLike) -> None:
    """Raise now whatever would keep a picture from being saved to `path` later."""
    format_of(path)
    require_writable(path)
    require_matplotlib()


def new_figure(width: float, height: float) -> "Figure":
    """A figure of this size in inches, which needs no display and which pyplot does not hold."""
    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def plain(text: object, most: int = 80) -> str:
    """Users' text as a label: no formula between dollar signs, no controls, no endless line."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))
    if len(shown) > most:
        shown = shown[: most // 2] + "\N{HORIZONTAL ELLIPSIS}" + shown[1 - most // 2 :]
    return shown.replace("$", r"\$")


def short(x: float) -> str:
    """Three digits, in as few characters as they need."""
    return f"{x:.0f}" if 100 <= x < 1e5 else f"{x:.3g}".replace("e+0", "e").replace("e-0", "e-")


@contextlib.contextmanager
def any_script() -> Iterator[None]:
    """A letter that the font lacks is drawn as a box, which needs no warning as well."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield


def save(figure: "Figure", path: PathLike) -> None:
    """Write a figure to a file, whole or not at all.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        Any figure. That of a single panel is ``ax.figure``.
    path : str or path
        Its ending gives the format: .png, .svg, .pdf, .eps, .ps, .jpg, .tif or .webp.

    Raises
    ------
    InputError
        If the ending is none of those.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     phc.plot.save(phc.plot.model(phc.erlang(3, 2.0)), f"{folder}/erlang.png")
    """
    if not hasattr(figure, "savefig"):
        raise InputError(
            f"figure is {type_phrase(figure)}; it must be a Figure, such as a panel's ax.figure"
        )
    form = format_of(path)
    extra = {"metadata": UNDATED[form]} if form in UNDATED else {}
    with any_script(), atomic_write(path) as file:
        figure.savefig(file, format=form, dpi=DOTS_PER_INCH, **extra)  # type: ignore[arg-type]
