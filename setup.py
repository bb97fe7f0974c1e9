"""Compiles the C kernels once, and links each Cython module in phc/_native against them."""

import os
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


class BuildWithKernels(build_ext):
    """Builds libphc.a before the extensions."""

    def compile_kernel(self, source: Path) -> str:
        (target,) = self.compiler.object_filenames([str(source)], output_dir=self.build_temp)
        newest = max(path.stat().st_mtime for path in [source, Path(__file__), *HEADERS])
        if self.force or not os.path.exists(target) or os.path.getmtime(target) < newest:
            self.compiler.compile(
                [str(source)], self.build_temp, include_dirs=INCLUDES, extra_postargs=FLAGS
            )
        return target

    def build_extensions(self) -> None:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = list(pool.map(self.compile_kernel, KERNELS))
        self.compiler.create_static_lib(objects, "phc", self.build_temp)
        archive = self.compiler.library_filename("phc", output_dir=self.build_temp)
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

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        compiler_directives={"language_level": 3, "boundscheck": False, "wraparound": False},
    ),
    cmdclass={"build_ext": BuildWithKernels},
)
