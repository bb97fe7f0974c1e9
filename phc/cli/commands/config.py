"""Print the flags that build a C or C++ program against libphc.

The program finds the shared library where this package keeps it. With --static it holds a copy,
and runs on a machine without phc. Flags are quoted for the shell where a folder's name needs it,
as with a space: then put the command in a Makefile, or after eval. On Windows the library is always
the static one. For a simulator's own build, or another compiler than Python's, see `phc embed`.

    cc app.c $(phc config --cflags --libs)
    c++ app.cc $(phc config --cflags --libs --static)
"""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

from phc._version import __version__
from phc.cli import options
from phc.cli.report import print_json, print_table
from phc.core import folder

FLAGS = {"cflags": "the compiler's flags", "libs": "the linker's flags"}
FOLDERS = {
    "includedir": "the folder of phc.h and phc.hpp",
    "libdir": "the folder of the shared and the static library",
    "adapters": "the folder of the adapters for ns-2, ns-3 and OMNeT++",
}


def configure(parser: argparse.ArgumentParser) -> None:
    for name, meaning in {**FLAGS, **FOLDERS}.items():
        parser.add_argument(f"--{name}", action="store_true", help=meaning)
    parser.add_argument("--static", action="store_true", help="make --libs link the static library")
    options.add_json(parser)


def linker_flags(lib: Path, static: bool) -> list[str]:
    if (lib / "phc.lib").exists():  # MSVC's, which has no libm
        return [str(lib / "phc.lib")]
    if static or sys.platform == "win32":  # no run path could lead to the DLL
        return [str(lib / "libphc.a"), "-lm"]
    # -Wl would split the name of a folder at its commas.
    rpath = (
        ["-Xlinker", "-rpath", "-Xlinker", str(lib)] if "," in str(lib) else [f"-Wl,-rpath,{lib}"]
    )
    return [f"-L{lib}", *rpath, "-lphc", "-lm"]


def run(arguments: argparse.Namespace) -> None:
    include, lib = folder("include"), folder("lib")
    flags = {"cflags": [f"-I{include}"], "libs": linker_flags(lib, arguments.static)}
    folders = dict(zip(FOLDERS, map(str, (include, lib, folder("adapters"))), strict=True))

    facts = {**flags, **folders}
    asked = {name: fact for name, fact in facts.items() if getattr(arguments, name)}
    if arguments.json:
        print_json(asked or {"version": __version__, **facts})
    elif not asked:
        lines = {name: join(words) for name, words in flags.items()}
        print_table({"version": __version__, **lines, **folders}.items())
    else:
        if words := [word for name in FLAGS if name in asked for word in flags[name]]:
            print(join(words))
        for name in FOLDERS:
            if name in asked:
                print(folders[name])


def join(words: list[str]) -> str:
    """Quotes only what a shell would split or expand, since $(...) keeps quotes as they are."""
    if sys.platform == "win32":
        return subprocess.list2cmdline(words)
    special = set(" \t\n\"'\\$`&|;<>()*?[]{}#")
    return " ".join(shlex.quote(word) if special & set(word) else word for word in words)
