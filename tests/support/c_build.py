"""Compiles libphc and a C program, with warnings as errors."""

import fcntl
import hashlib
import os
import shutil
import subprocess

from phc.core import libphc
from tests.support import ROOT

CSRC = ROOT / "csrc"
LIBRARY_SOURCES = [
    path for path in sorted(CSRC.glob("*/*.c")) if not path.with_name("NOT_IN_LIBPHC").exists()
]
SANITIZERS = ("-O1", "-g", "-fsanitize=address,undefined,float-cast-overflow")
COMMON = (
    *("-std=c11", "-ffp-contract=off", "-fno-sanitize-recover=all"),
    *("-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror"),
    *(f"-I{CSRC}", f"-I{CSRC / 'include'}"),
)
ARCHIVE = libphc.folder("lib") / "libphc.a"
OBJECTS = ROOT / "build" / "test-objects"


def digest(texts):
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


def library_objects(command):
    """Compiles libphc with this command, unless another worker or an earlier run has done so."""
    version = subprocess.run([command[0], "--version"], capture_output=True, text=True).stdout
    inputs = [*LIBRARY_SOURCES, *sorted(CSRC.glob("*/*.h"))]
    home = OBJECTS / digest([version, *command])
    folder = home / digest(f"{path}\0{path.read_text()}" for path in inputs)
    objects = [folder / f"{source.parent.name}_{source.stem}.o" for source in LIBRARY_SOURCES]
    OBJECTS.mkdir(parents=True, exist_ok=True)
    with home.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "complete").exists():
            shutil.rmtree(home, ignore_errors=True)  # It holds the objects of older sources.
            folder.mkdir(parents=True)
            for source, target in zip(LIBRARY_SOURCES, objects, strict=True):
                subprocess.run([*command, "-c", source, "-o", target], check=True)
            (folder / "complete").touch()
    return objects


class Builder:
    """Builds programs in `folder`, against a libphc that is compiled with the same flags.

    Without flags, it is the package's own libphc.
    """

    def __init__(self, folder, flags=SANITIZERS, compiler=None):
        self.folder = folder
        self.command = [compiler or os.environ.get("CC", "cc"), *COMMON, *flags]
        self.objects = library_objects(self.command) if flags else [ARCHIVE]

    def program(self, source, *link_flags):
        target = self.folder / source.stem
        command = [*self.command, source, *self.objects, "-o", target, *link_flags, "-lm"]
        subprocess.run(command, check=True)
        return target
