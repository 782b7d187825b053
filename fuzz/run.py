"""Fuzzes one target with atheris, which the `fuzz` extra installs.

    python fuzz/run.py framer|transcoder|session [--compiled] [CORPUS_FOLDER] [libFuzzer's options]

It runs for ten minutes, and stops at the first input that breaks a rule, is slow or takes too much memory.
With --compiled it has no coverage to guide it, so give it the corpus of a run without.
"""

import sys
from importlib import import_module
from importlib.machinery import SOURCE_SUFFIXES, FileFinder, SourceFileLoader
from pathlib import Path

import atheris

TARGETS = ("framer", "transcoder", "session")
DEFAULTS = ["-max_total_time=600", "-timeout=10", "-rss_limit_mb=1024", "-max_len=1024", "-len_control=0"]


def use_plain_source() -> None:
    """Coverage cannot see into the compiled modules."""
    for folder in {str(types.parent) for types in (Path(__file__).resolve().parents[1] / "src").rglob("*.pxd")}:
        sys.path_importer_cache[folder] = FileFinder(folder, (SourceFileLoader, SOURCE_SUFFIXES))


def main(program: str, target: str = "", *options: str) -> None:
    if target not in TARGETS:
        sys.exit(__doc__)
    compiled = "--compiled" in options  # libFuzzer ignores what starts with two dashes
    if not compiled:
        use_plain_source()
    with atheris.instrument_imports(include=["fixbus"]):
        check = import_module(f"{target}_target").check
    assert str(sys.modules["fixbus.fix.message"].__file__).endswith(".py") != compiled, "this is the other build"
    atheris.Setup([program, *DEFAULTS, "-print_final_stats=1", *options], check)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv)
