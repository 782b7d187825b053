"""The kinds of file that can be loaded."""

from collections.abc import Callable, Iterator
from pathlib import Path

from fixbus.files.fills import read_fills
from fixbus.files.instruments import read_instruments
from fixbus.files.markets import read_markets
from fixbus.files.statuses import read_statuses
from fixbus.files.table import Given, Table, open_table
from fixbus.files.tapes import read_quotes, read_trades
from fixbus.records.intake import Publication

READERS: dict[str, Callable[[Table, Given], Iterator[Publication]]] = {
    "trades": read_trades,
    "quotes": read_quotes,
    "fills": read_fills,
    "instruments": read_instruments,
    "markets": read_markets,
    "statuses": read_statuses,
}


def read_file(kind: str, path: Path, given: Given) -> Iterator[Publication]:
    """Raises BadFile on reaching a bad row."""
    with open_table(path) as table:
        yield from READERS[kind](table, given)
