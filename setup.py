"""Compile the hot modules: every .py file that has a .pxd of the same name beside it."""

import os
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

PACKAGES = ("devsmarkov", "atomic_models", "coupled_models")
CORES = os.cpu_count() or 1
# Fused multiply-adds would make a seed's results depend on the processor.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off"]


class BuildAllOrNothing(build_ext):
    """Compiled modules share C types, so without a C compiler none is built and all run as Python."""

    def build_extensions(self) -> None:
        self.parallel = CORES
        if self.compiler_works():
            super().build_extensions()
        else:
            self.warn("no working C compiler: devsmarkov will run uncompiled")
            self.extensions = []

    def compiler_works(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text("#include <Python.h>\n")
            try:
                self.compiler.compile([str(probe)], output_dir=folder)
            except (CCompilerError, ExecError, PlatformError):
                return False
        return True


def extensions() -> list[Extension]:
    sources = [types.with_suffix(".py") for name in PACKAGES for types in sorted(Path(name).rglob("*.pxd"))]
    return [
        Extension(".".join(source.with_suffix("").parts), [source.as_posix()], extra_compile_args=FLAGS)
        for source in sources
        if source.exists()
    ]


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        ext_modules=cythonize(
            extensions(),
            build_dir="build",
            nthreads=CORES if sys.platform == "linux" else 0,
            compiler_directives={"language_level": 3, "annotation_typing": False},
        ),
        cmdclass={"build_ext": BuildAllOrNothing},
    )
