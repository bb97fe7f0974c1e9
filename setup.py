"""Compiles the C kernels once. They go into each Cython module in phc/_native, and into libphc,
which phc/_libphc carries with its headers and the simulators' adapters."""

import os
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

NOT_KERNELS = {"adapters", "tests"}
KERNELS = sorted(p for p in Path("csrc").glob("*/*.c") if p.parent.name not in NOT_KERNELS)
HEADERS = sorted(p for p in Path("csrc").glob("*/*.h") if p.parent.name not in NOT_KERNELS)
INCLUDES = ["csrc", "csrc/include"]
# A fused multiply-add rounds once, so it would make the variates depend on the processor.
FLAGS = ["-std=c11", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
# csrc/CMakeLists.txt follows the same rule.
LIBRARY_FOLDERS = {p.parent.name for p in KERNELS if not p.with_name("NOT_IN_LIBPHC").exists()}
BUNDLE = Path("phc", "_libphc")


def is_stale(target: str | Path, sources: list[Path]) -> bool:
    newest = max(path.stat().st_mtime for path in [Path(__file__), *sources])
    return not os.path.exists(target) or os.path.getmtime(target) < newest


class BuildWithKernels(build_ext):
    """Builds the kernels and libphc before the extensions."""

    def run(self) -> None:
        super().run()
        if self.inplace:
            shutil.rmtree(BUNDLE, ignore_errors=True)
            shutil.copytree(self.build_lib / BUNDLE, BUNDLE)

    def compile_kernel(self, source: Path) -> str:
        (target,) = self.compiler.object_filenames([str(source)], output_dir=self.build_temp)
        if self.force or is_stale(target, [source, *HEADERS]):
            self.compiler.compile(
                [str(source)], self.build_temp, include_dirs=INCLUDES, extra_postargs=FLAGS
            )
        return target

    def archive(self, objects: list[str], name: str, folder: str) -> str:
        target = self.compiler.library_filename(name, output_dir=folder)
        if is_stale(target, list(map(Path, objects))):
            Path(target).unlink(missing_ok=True)  # ar would keep the objects of deleted sources
            self.compiler.create_static_lib(objects, name, folder)
        return target

    def bundle_library(self, objects: list[str]) -> None:
        bundle = self.build_lib / BUNDLE
        shutil.rmtree(bundle, ignore_errors=True)
        for folder in "include", "adapters":
            shutil.copytree(Path("csrc", folder), bundle / folder)
        self.archive(objects, "phc", str(bundle / "lib"))
        # Not the linker command of an extension, which may name Python's library and folders.
        # A wheel holds no symbolic links, so this copy of libphc has no version in its name.
        if sys.platform == "darwin":
            name, flags = "libphc.dylib", ["-dynamiclib", "-install_name", "@rpath/libphc.dylib"]
        else:
            name, flags = "libphc.so", ["-shared", "-Wl,-soname,libphc.so,--no-undefined"]
        flags += shlex.split(os.environ.get("LDFLAGS", ""))
        target = str(bundle / "lib" / name)
        subprocess.run(
            [*self.compiler.linker_exe, *flags, *objects, "-lm", "-o", target], check=True
        )

    def translate(self) -> None:
        """Runs Cython only for a build, so that metadata and the source archive need not wait."""
        directives = {
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "freethreading_compatible": True,
        }
        for extension in self.extensions:
            (in_c,) = cythonize(extension, build_dir="build/cython", compiler_directives=directives)
            extension.sources, extension.depends = in_c.sources, in_c.depends

    def build_extensions(self) -> None:
        self.translate()
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = list(pool.map(self.compile_kernel, KERNELS))
        self.bundle_library([o for o in objects if Path(o).parent.name in LIBRARY_FOLDERS])
        archive = self.archive(objects, "kernels", self.build_temp)
        for extension in self.extensions:
            extension.extra_objects = [archive]
            extension.depends = [*extension.depends, archive]
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


extensions = [
    Extension(
        f"phc._native.{source.stem}",
        [str(source)],
        include_dirs=INCLUDES,
        libraries=["m"],
        extra_compile_args=["-O2", "-g0"],
    )
    for source in sorted(Path("phc/_native").glob("*.pyx"))
]

setup(ext_modules=extensions, cmdclass={"build_ext": BuildWithKernels})
