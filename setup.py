"""Compiles the C kernels once. They go into each Cython module in phc/_native, and into libphc,
which phc/_libphc carries with its headers, its sources and the simulators' adapters."""

import os
import re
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
# A fused multiply-add rounds once, so it would make the variates depend on the processor. MSVC
# makes none under /fp:precise, from Visual Studio 2022 on.
GNU_FLAGS = ["-std=c11", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
MSVC_FLAGS = ["/std:c11", "/O2", "/fp:precise", "/utf-8", "/D_CRT_SECURE_NO_WARNINGS"]
# csrc/CMakeLists.txt follows the same rule.
LIBRARY_FOLDERS = {p.parent.name for p in KERNELS if not p.with_name("NOT_IN_LIBPHC").exists()}
BUNDLE = Path("phc", "_libphc")


def is_stale(target: str | Path, sources: list[Path]) -> bool:
    newest = max(path.stat().st_mtime for path in [Path(__file__), *sources])
    return not os.path.exists(target) or os.path.getmtime(target) < newest


class BuildWithKernels(build_ext):
    """Builds the kernels and libphc before the extensions."""

    @property
    def is_msvc(self) -> bool:
        return self.compiler.compiler_type == "msvc"

    def run(self) -> None:
        super().run()
        if self.inplace:
            shutil.rmtree(BUNDLE, ignore_errors=True)
            shutil.copytree(self.build_lib / BUNDLE, BUNDLE)

    def compile_kernel(self, source: Path) -> str:
        (target,) = self.compiler.object_filenames([str(source)], output_dir=self.build_temp)
        flags = MSVC_FLAGS if self.is_msvc else [*GNU_FLAGS, "-fvisibility=hidden"]
        if self.force or is_stale(target, [source, *HEADERS]):
            self.compiler.compile(
                [str(source)], self.build_temp, include_dirs=INCLUDES, extra_postargs=flags
            )
        return target

    def archive(self, objects: list[str], name: str, folder: str) -> str:
        target = self.compiler.library_filename(name, output_dir=folder)
        if is_stale(target, list(map(Path, objects))):
            Path(target).unlink(missing_ok=True)  # ar would keep the objects of deleted sources
            os.makedirs(folder, exist_ok=True)
            self.compiler.create_static_lib(objects, name, folder)
        return target

    def bundle_library(self, objects: list[str]) -> None:
        bundle = self.build_lib / BUNDLE
        shutil.rmtree(bundle, ignore_errors=True)
        for folder in "include", "adapters":
            shutil.copytree(Path("csrc", folder), bundle / folder)
        for folder in LIBRARY_FOLDERS:
            shutil.copytree(Path("csrc", folder), bundle / "src" / folder)
        shutil.copy("LICENSE", bundle / "src")
        self.archive(objects, "phc", str(bundle / "lib"))
        if sys.platform == "win32":
            self.link_dll(objects, bundle / "lib")
        else:
            self.link_shared(objects, bundle / "lib")

    def link_dll(self, objects: list[str], folder: Path) -> None:
        """The objects also go into the extensions, so the linker is told what to export."""
        header = Path("csrc/include/phc.h").read_text("utf-8")
        public = re.findall(r"^PHC_API [^(]*?(\w+)\(", header, re.MULTILINE)
        self.compiler.link_shared_object(objects, "libphc.dll", str(folder), export_symbols=public)

    def link_shared(self, objects: list[str], folder: Path) -> None:
        """Not by an extension's linker command, which may name Python's library and folders.

        A wheel holds no symbolic links, so this copy of libphc has no version in its name.
        """
        if sys.platform == "darwin":
            name, flags = "libphc.dylib", ["-dynamiclib", "-install_name", "@rpath/libphc.dylib"]
            # The objects' architectures, which differ from this machine's in a cross-build.
            words = self.compiler.compiler_so
            arches = [f"-arch {words[k + 1]}" for k, word in enumerate(words) if word == "-arch"]
            flags += shlex.split(os.environ.get("ARCHFLAGS", " ".join(arches)))
        else:
            name, flags = "libphc.so", ["-shared", "-Wl,-soname,libphc.so,--no-undefined"]
        flags += shlex.split(os.environ.get("LDFLAGS", ""))
        command = [*self.compiler.linker_exe, *flags, *objects, "-lm", "-o", str(folder / name)]
        subprocess.run(command, check=True)

    def translate(self) -> None:
        """Runs Cython only for a build, so that metadata and the source archive need not wait."""
        directives = {
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "freethreading_compatible": True,
        }
        # With this variable set, builds in different folders share their translations.
        cache = os.environ.get("CYTHON_CACHE_DIR", False)
        for extension in self.extensions:
            (in_c,) = cythonize(
                extension, build_dir="build/cython", compiler_directives=directives, cache=cache
            )
            extension.sources, extension.depends = in_c.sources, in_c.depends

    def build_extensions(self) -> None:
        self.translate()
        if self.is_msvc and not self.compiler.initialized:
            self.compiler.initialize()  # or each thread would
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = list(pool.map(self.compile_kernel, KERNELS))
        self.bundle_library([o for o in objects if Path(o).parent.name in LIBRARY_FOLDERS])
        archive = self.archive(objects, "kernels", self.build_temp)
        for extension in self.extensions:
            extension.extra_objects = [archive]
            extension.depends = [*extension.depends, archive]
            extension.libraries = [] if self.is_msvc else ["m"]
            extension.extra_compile_args = MSVC_FLAGS if self.is_msvc else ["-O2", "-g0"]
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


extensions = [
    Extension(f"phc._native.{source.stem}", [source.as_posix()], include_dirs=INCLUDES)
    for source in sorted(Path("phc/_native").glob("*.pyx"))
]

setup(ext_modules=extensions, cmdclass={"build_ext": BuildWithKernels})
