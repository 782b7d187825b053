"""Compiles each module that has a .pxd beside it. Without a C compiler they all stay plain Python."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError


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


sources = [types.with_suffix(".py") for types in sorted([*Path("src").rglob("*.pxd"), *Path("services").rglob("*.pxd")])]
setup(
    ext_modules=cythonize(
        [
            Extension(".".join(path.with_suffix("").parts[1:]), [str(path)], extra_compile_args=["-O2", "-g0"])
            for path in sources
        ],
        build_dir="build",
        include_path=["src", "services"],
        compiler_directives={"language_level": 3, "annotation_typing": False, "boundscheck": True},
    ),
    cmdclass={"build_ext": BuildAllOrNone},
    options={"build_ext": {"parallel": True}},
)
