"""Finds the commands, runs one, and turns every expected failure into one line."""

import argparse
import importlib
import io
import os
import pkgutil
import signal
import sys
import textwrap
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from phc._version import __version__
from phc.cli import commands
from phc.cli.report import one_line, warn
from phc.errors import PhcError

ABOUT = """Phase-type distributions: fit them to measurements, draw from them, and solve queues.

    phc fit delays.csv --column rtt --shift auto -o model.txt --plot fit.png
    phc sample model.txt -n 1e7 -o variates.npy
    phc queue --arrival-rate 0.003 --service model.txt
    phc fit --help
"""


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {one_line(message)} (see '{self.prog} --help')\n")


def help_from(text: str) -> dict[str, Any]:
    """A parser's settings, from a text whose last paragraph holds examples."""
    description, _, examples = text.rstrip().rpartition("\n\n")
    return {
        "description": description,
        "epilog": "examples:\n" + textwrap.indent(textwrap.dedent(examples), "  "),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # a later flag could make a shortened one ambiguous
    }


def build_parser() -> Parser:
    parser = Parser(prog="phc", **help_from(ABOUT))
    parser.add_argument("--version", action="version", version=f"phc {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        about = module.__doc__ or ""
        command = choices.add_parser(found.name, help=about.partition("\n")[0], **help_from(about))
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return "out of memory" if isinstance(error, MemoryError) else str(error)


def abandon_output() -> None:
    """Keeps Python from flushing a standard output that has already failed."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 for success, 1 for bad input and 130 after Ctrl-C; a bad option exits with 2."""
    if argv is None and threading.current_thread() is threading.main_thread():
        # Unwind on `kill` and on a hangup too, so that no draft of an output file is left.
        for ending in signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM):
            if signal.getsignal(ending) is not signal.SIG_IGN:  # nohup asks to ignore a hangup.
                signal.signal(ending, lambda number, _: sys.exit(128 + number))
    for name in "stdout", "stderr":
        if getattr(sys, name) is None:  # The caller closed it, as with >&-.
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", closefd=False))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a user's name may not fit its encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(message)
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        abandon_output()
    except KeyboardInterrupt:
        print("phc: interrupted", file=sys.stderr)
        return 130
    except (PhcError, OSError, MemoryError) as error:
        abandon_output()
        print(f"phc: error: {one_line(describe(error))}", file=sys.stderr)
        return 1
    return 0
