"""Compiles each module that has a .pxd beside it. Without a C compiler they all stay plain Python."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.errors import CCompilerError, ExecError, PlatformError

# Much of the time goes to calls into Python itself, which -fno-plt shortens by a jump.
FLAGS = ["-O3", "-g0", "-fvisibility=hidden", *(["-fno-plt"] if sys.platform == "linux" else [])]


class BuildAllOrNone(build_ext):
    """Compiled modules call each other in C, so some cannot run beside plain ones."""

    def build_extensions(self) -> None:
        try:
            super().build_extensions()
        except (CCompilerError, ExecError, PlatformError) as error:
            self.warn(f"fixbus will run uncompiled, and slower: {error}")
            for extension in self.extensions:
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
            self.extensions = []


class BuildWithSchemas(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_tree("schemas", str(Path(self.build_lib, "fixbus/schemas")))


def extension(source: Path) -> Extension:
    return Extension(".".join(source.with_suffix("").parts[1:]), [str(source)], extra_compile_args=FLAGS)


types = sorted([*Path("src").rglob("*.pxd"), *Path("services").rglob("*.pxd")])
support = extension(Path("src/fixbus/_cython.c"))  # what Cython would otherwise put into every module
setup(
    ext_modules=cythonize(
        [support, *(extension(path.with_suffix(".py")) for path in types)],
        build_dir="build",
        include_path=["src", "services"],
        shared_utility_qualified_name=support.name,
        # An array that was never set has no length, so the bounds check covers it.
        compiler_directives={
            "language_level": 3,
            "annotation_typing": False,
            "boundscheck": True,
            "initializedcheck": False,
        },
    ),
    cmdclass={"build_ext": BuildAllOrNone, "build_py": BuildWithSchemas},
    options={"build_ext": {"parallel": True}},
)
