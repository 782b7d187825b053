"""Reads named columns from a CSV file, and says exactly where a bad cell is."""

import csv
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, tzinfo
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import IO, Any

from fixbus.errors import FixbusError

log = logging.getLogger(__name__)

_BLOCK_ROWS = 250
_REMEMBERED_CELLS = 2048
_UNDECODED = re.compile("[\x00\udc80-\udcff]")  # what surrogateescape makes of other encodings


class BadFile(FixbusError):
    """A file that cannot be loaded as it is."""


@dataclass(frozen=True)
class Given:
    """What the user supplies where the file lacks it."""

    symbol: str | None = None
    market: str | None = None
    timezone: tzinfo = UTC


@dataclass(frozen=True)
class Column:
    name: str
    parse: Callable[[str], Any] = str  # raises ValueError with what is wrong: "is not a number"
    needed: bool = False  # in the header
    filled: bool = False  # in every row
    default: Any = None  # for an empty cell, or a missing column
    advice: str = ""

    def value(self, cell: str) -> Any:
        text = cell.strip()
        if not text:
            if self.filled and self.default is None:
                raise ValueError(f"the cell is empty. {self.advice or 'Fill it in, or remove the row.'}")
            return self.default
        if not text.isprintable() and _UNDECODED.search(text):
            raise ValueError("the text is not UTF-8. Save the file as CSV in UTF-8.")
        try:
            return self.parse(text)
        except ValueError as error:
            raise ValueError(f'"{text[:60]}" {error}') from None


def required(name: str, parse: Callable[[str], Any] = str, default: Any = None, advice: str = "") -> Column:
    return Column(name, parse, needed=default is None, filled=True, default=default, advice=advice)


class Table:
    """A header and the rows under it. Column names match in any letter case."""

    def __init__(self, path: Path, text: IO[str]) -> None:
        self.path = path
        self._reader = csv.reader(text, strict=True)
        self._records = self._numbered()
        self._header_line, header = next(self._records, (0, []))
        if not header:
            raise BadFile(f"{path} is empty. Its first line should name the columns.")
        if _UNDECODED.search("".join(header)):
            raise BadFile(f"{path} is not text in UTF-8. Save it as CSV in UTF-8.")
        self.names = ["_".join(name.lower().split()) for name in header]

    def rows(self, *columns: Column, warn_unused: bool = True) -> Iterator[tuple[Any, ...]]:
        """Each row's line number, and then its values in the order of `columns`."""
        for block in self.blocks(*columns, warn_unused=warn_unused):
            yield from zip(*block, strict=True)

    def blocks(self, *columns: Column, warn_unused: bool = True) -> Iterator[list[Sequence[Any]]]:
        """The same by columns, some rows at a time, which is quicker for a long file."""
        places = [self._place(column) for column in columns]
        unused = [name for place, name in enumerate(self.names) if name and place not in places]
        if unused and warn_unused:
            log.warning("%s: these columns are not used: %s", self.path, ", ".join(unused))
        # Most values on a tape repeat, so each column remembers those it has lately parsed.
        parsers = [lru_cache(_REMEMBERED_CELLS)(column.value) for column in columns]
        while block := list(islice(self._records, _BLOCK_ROWS)):
            try:
                lines, records = zip(*block, strict=True)
                cells = list(zip(self.names, *records, strict=True))
                parsed = [
                    [column.default] * len(lines) if place is None else list(map(parse, cells[place][1:]))
                    for column, parse, place in zip(columns, parsers, places, strict=True)
                ]
            except ValueError:  # the first fault is found by rows
                for line, row in block:
                    self._check_row(line, row, columns, places)
                raise
            yield [lines, *parsed]

    def fault(self, line: int, column: str | None, cause: str) -> BadFile:
        where = f', column "{column}"' if column else ""
        return BadFile(f"{self.path}, line {line}{where}: {cause}")

    def _numbered(self) -> Iterator[tuple[int, list[str]]]:
        line = 1
        try:
            for cells in self._reader:
                if cells and (cells[0].strip() or "".join(cells).strip()):
                    yield line, cells
                line = self._reader.line_num + 1
        except csv.Error as error:
            raise self.fault(line, None, f"this is not CSV ({error}). Check the quotation marks.") from None

    def _place(self, column: Column) -> int | None:
        if self.names.count(column.name) > 1:
            raise self.fault(self._header_line, column.name, "two columns have this name. Remove one.")
        if column.name in self.names:
            return self.names.index(column.name)
        if not column.needed:
            return None
        if len(self.names) == 1:
            advice = "Separate the columns with commas."
        elif nearest := get_close_matches(column.name, self.names, n=1, cutoff=0.7):
            advice = f'If "{nearest[0]}" is the one, rename it.'
        else:
            advice = column.advice or "Add it, or rename the one that holds it."
        cause = f'there is no column "{column.name}" among: {", ".join(self.names)[:300]}. {advice}'
        raise self.fault(self._header_line, None, cause)

    def _check_row(self, line: int, cells: list[str], columns: Sequence[Column], places: list[int | None]) -> None:
        if len(cells) != len(self.names):
            counts = f"the row has {len(cells)} cells, and the header {len(self.names)}"
            if len(cells) < len(self.names):
                raise self.fault(line, self.names[len(cells)], f"{counts}. Complete it, or remove it.") from None
            raise self.fault(line, None, f"{counts}. Put a value that has a comma in quotes.") from None
        for column, place in zip(columns, places, strict=True):
            try:
                if place is not None:
                    column.value(cells[place])
            except ValueError as error:
                raise self.fault(line, column.name, str(error)) from None


@contextmanager
def open_table(path: Path) -> Iterator[Table]:
    try:
        text = path.open(encoding="utf-8-sig", errors="surrogateescape", newline="")
    except OSError as error:
        raise BadFile(f"cannot read {path}: {error.strerror}") from None
    with text:
        yield Table(path, text)
