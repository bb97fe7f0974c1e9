"""Compiles the kernels and a C program, with warnings as errors."""

import os
import subprocess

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


class Builder:
    """Compiles the library's sources once into `folder`, then links programs against them."""

    def __init__(self, folder, flags=SANITIZERS, compiler=None):
        self.folder = folder
        self.command = [compiler or os.environ.get("CC", "cc"), *COMMON, *flags]
        self.objects = []
        for source in LIBRARY_SOURCES:
            self.objects.append(folder / f"{source.parent.name}_{source.stem}.o")
            subprocess.run([*self.command, "-c", source, "-o", self.objects[-1]], check=True)

    def program(self, source, *link_flags):
        target = self.folder / source.stem
        command = [*self.command, source, *self.objects, "-o", target, *link_flags, "-lm"]
        subprocess.run(command, check=True)
        return target
