"""Trades and quotes. These files are long, so their rows are encoded without building a model."""

from collections.abc import Iterator
from itertools import repeat
from typing import Any

from fixbus.files.cells import market_column, size_units, symbol_column, units
from fixbus.files.table import Column, Given, Table, required
from fixbus.files.times import time_column
from fixbus.records.codec import row_codec
from fixbus.records.intake import Publication
from fixbus.records.topics import QUOTES, TRADES, Topic

# AggressorSide(2446)
_AGGRESSORS = {"1": "1", "b": "1", "buy": "1", "2": "2", "s": "2", "sell": "2"}


def read_trades(table: Table, given: Given) -> Iterator[Publication]:
    return _read(
        table,
        given,
        TRADES,
        md_entry_px=required("price", units),
        md_entry_size=required("size", size_units),
        trade_id=Column("trade_id"),
        aggressor_side=Column("side", _aggressor),
    )


def read_quotes(table: Table, given: Given) -> Iterator[Publication]:
    """A row may leave one side empty, which then stays as it was."""
    return _read(
        table,
        given,
        QUOTES,
        bid_px=Column("bid", units, needed=True),
        bid_size=Column("bid_size", size_units, needed=True),
        offer_px=Column("ask", units, needed=True),
        offer_size=Column("ask_size", size_units, needed=True),
    )


def _read(table: Table, given: Given, topic: Topic[Any], **own: Column) -> Iterator[Publication]:
    columns = {
        "symbol": symbol_column(given),
        "transact_time": time_column(table, given),
        "market_id": market_column(given),
        "market_segment_id": Column("segment"),
        **own,
    }
    model: type = topic.model
    encode = row_codec(model, *columns).encode
    for _, symbols, *others in table.blocks(*columns.values()):
        values = map(encode, zip(symbols, *others, strict=True))
        yield from map(Publication, repeat(topic), map(str.encode, symbols), values)


def _aggressor(text: str) -> str:
    if text.lower() not in _AGGRESSORS:
        raise ValueError("is not buy or sell. Leave the cell empty if the side is not known.")
    return _AGGRESSORS[text.lower()]
