"""Puts libphc and a simulator's adapter, as sources, into somebody's project."""

import functools
import os
import re
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from phc._version import __version__
from phc.core import folder
from phc.errors import InputError
from phc.io.atomic import atomic_write
from phc.io.hosts.amalgamation import amalgamate
from phc.io.outputs import require_writable

# A file whose first line holds this is ours to replace. Later releases must keep the words.
MARK = "Written by `phc embed`"
COMMENTS = {".txt": "# {}", ".py": "# {}", ".rst": ".. {}\n"}


class Layout(NamedTuple):
    """What a host gets."""

    home: Path
    texts: dict[str, str]  # by their paths under `home`
    next_steps: str
    superseded: tuple[str, ...] = ()  # what an earlier run may have written in their place


def bundled(kind: str, name: str) -> str:
    return (folder(kind) / name).read_text("utf-8")


@functools.cache
def one_source() -> str:
    header, prologue = bundled("include", "phc.h"), bundled("adapters", "c/prologue.h")
    return f"/*\n{bundled('src', 'LICENSE')}*/\n\n{amalgamate(folder('src'), header, prologue)}"


def library(suffix: str) -> dict[str, str]:
    """libphc as a source with this suffix, and the headers for that language."""
    texts = {f"phc{suffix}": one_source(), "phc.h": bundled("include", "phc.h")}
    return texts if suffix == ".c" else {**texts, "phc.hpp": bundled("include", "phc.hpp")}


def for_c(target: Path) -> Layout:
    return Layout(target, library(".c"), 'Include "phc.h", compile phc.c, and link with -lm.')


def for_cpp(target: Path) -> Layout:
    return Layout(target, library(".cc"), 'Include "phc.hpp", and compile phc.cc.')


def for_ns3(tree: Path) -> Layout:
    """ns-3's CMake project enables only C++, so the library goes in as phc.cc."""
    require_folder(tree)
    if not (tree / "src/core/CMakeLists.txt").is_file() or not (tree / "ns3").is_file():
        if (tree / "src/core/wscript").is_file():
            raise InputError(f"{tree} is an ns-3 that builds with waf; use ns-3.36 or later")
        inner = sorted(script.parent for script in tree.glob("*/ns3") if script.is_file())
        cure = f"try {inner[-1]}" if inner else "name the folder that holds the script ns3 and src/"
        raise InputError(f"{tree} is not an ns-3 source tree; {cure}")
    if (tree / "src/phc").exists():
        raise InputError(f"{tree / 'src/phc'} is a module of the same name; move it away first")
    module = folder("adapters") / "ns3" / "module"
    texts = {
        path.relative_to(module).as_posix(): path.read_text("utf-8")
        for path in sorted(module.rglob("*.*"))
        if "__pycache__" not in path.parts
    }
    texts |= {f"model/{name}": text for name, text in library(".cc").items()}
    for stem in "phase-type-random-variable", "phc-workload-application":
        for name in f"{stem}.h", f"{stem}.cc":
            texts[f"model/{name}"] = bundled("adapters", f"ns3/{name}")
    texts["model/phc-shared.h"] = bundled("adapters", "phc-shared.h")
    for name in "on-off.cc", "link-queue.cc", "workload.cc":
        texts[f"examples/phc-{name}"] = bundled("adapters", f"ns3/{name}")
    steps = (
        "Run ./ns3 configure --enable-examples and ./ns3 build. If you use --enable-modules, add "
        "phc and point-to-point to them."
    )
    return Layout(tree / "contrib" / "phc", texts, steps)


def for_omnetpp(project: Path) -> Layout:
    """opp_makemake compiles either .cc or .cpp files, never both, and no .c file."""
    require_folder(project)
    if (project / "include/omnetpp.h").exists():
        raise InputError(f"{project} is OMNeT++ itself; name the folder of your project")
    signs = ["*.ned", "omnetpp.ini", ".oppbuildspec", ".nedfolders"]
    signs += [f"{name}/**/*.ned" for name in ("src", "simulations", "ned")]
    if not any(any(project.glob(sign)) for sign in signs):
        raise InputError(
            f"{project} is not an OMNeT++ project: it has no omnetpp.ini, and no .ned file at "
            "its top or under src, simulations or ned"
        )
    # A project with a folder src often runs opp_makemake there.
    in_src = (project / "src").is_dir() and not is_ours(project / "phc" / "phc.h")
    home = project / "src" / "phc" if in_src else project / "phc"

    def theirs(suffix: str) -> Iterator[Path]:
        return (path for path in home.parent.rglob(f"*{suffix}") if path.parent != home)

    uses_cpp = any(theirs(".cpp")) and not any(theirs(".cc"))
    suffix, other = (".cpp", ".cc") if uses_cpp else (".cc", ".cpp")
    texts = library(suffix)
    texts["cphasetype.h"] = bundled("adapters", "omnetpp/cphasetype.h")
    texts["phc-shared.h"] = bundled("adapters", "phc-shared.h")
    stems = "cphasetype", "workloadsource"
    texts |= {f"{stem}{suffix}": bundled("adapters", f"omnetpp/{stem}.cc") for stem in stems}
    steps = f"{how_to_build(project, home)}It then has phasetype() and phc.WorkloadSource."
    return Layout(home, texts, steps, tuple(f"{stem}{other}" for stem in ("phc", *stems)))


def how_to_build(project: Path, home: Path) -> str:
    """Never advises a command that would overwrite a Makefile of the user's, or lose its flags."""
    makefiles = {
        place: (place / "Makefile").read_text("utf-8", "replace")
        for place in (home.parent, project)
        if (place / "Makefile").is_file()
    }
    if re.search(r"^makefiles\s*:", makefiles.get(project, ""), re.MULTILINE):
        return "In the project's folder, run: make makefiles && make\n"
    if not makefiles:
        return "In the project's folder, run: opp_makemake --deep && make\n"
    place, text = next(iter(makefiles.items()))
    made = re.search(r"generated with the command:\n#\s+opp_makemake(.*)", text)
    flags = made[1].split() if made else []
    if not made or {"-r", "--recurse"} & set(flags):
        return f"Add the sources in {home} to your build.\n"
    command = ["opp_makemake", *(flag for flag in ("-f", "--deep") if flag not in flags), *flags]
    enter = "" if place == project else "cd src && "
    return f"In the project's folder, run: {enter}{shlex.join(command)} && make\n"


HOSTS: dict[str, Callable[[Path], Layout]] = {
    "c": for_c,
    "cpp": for_cpp,
    "ns3": for_ns3,
    "omnetpp": for_omnetpp,
}


def require_folder(path: Path) -> None:
    if not path.is_dir():
        raise InputError(f"{path} is not a folder" if path.exists() else f"{path} does not exist")


def is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return MARK.encode() in file.readline(200)


def marked(name: str, text: str) -> bytes:
    line = f"{MARK} {__version__}, which replaces this file when it runs again."
    return f"{COMMENTS.get(Path(name).suffix, '/* {} */').format(line)}\n{text}".encode()


def install(layout: Layout) -> dict[str, str]:
    """Write the files, and say of each whether it is "new", "updated", "unchanged" or "removed".

    Nothing is written unless all can be. An unchanged file keeps its date, so that the host does
    not compile it again.
    """
    contents = {layout.home / name: marked(name, text) for name, text in layout.texts.items()}
    states = {}
    for path, content in contents.items():
        if not os.path.lexists(path):
            states[path] = "new"
        elif is_ours(path):
            states[path] = "unchanged" if path.read_bytes() == content else "updated"
        else:
            raise InputError(f"{path} exists, and phc embed did not write it; move it away first")
    changed = [path for path in contents if states[path] != "unchanged"]
    for path in changed:
        first = next(each for each in (path, *path.parents) if os.path.lexists(each.parent))
        require_folder(first.parent)
        require_writable(first)
    for path in changed:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(contents[path])
    for path in filter(is_ours, (layout.home / name for name in layout.superseded)):
        path.unlink()
        states[path] = "removed"
    return {str(path): state for path, state in states.items()}
