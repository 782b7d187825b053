"""Compiles each module that has a .pxd beside it. Without a C compiler they stay plain Python."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

extensions = cythonize(
    [
        Extension(".".join(types.with_suffix("").parts[1:]), [str(types.with_suffix(".py"))])
        for types in sorted(Path("src").rglob("*.pxd"))
    ],
    build_dir="build",
    include_path=["src"],
    compiler_directives={"language_level": 3, "annotation_typing": False, "boundscheck": True},
)
for extension in extensions:
    extension.optional = True
    extension.extra_compile_args = ["-O2", "-g0"]

setup(ext_modules=extensions, options={"build_ext": {"parallel": True}})
