"""Trades and quotes. These files are long, so their rows are encoded without building a model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from typing import Any

from fixbus.files.cells import Column, narrow, required
from fixbus.files.columns import id_column, market_column, symbol_column
from fixbus.files.numbers import Numbers
from fixbus.files.spool import publications
from fixbus.files.table import Table
from fixbus.files.times import time_column
from fixbus.records.codec import codec
from fixbus.records.composites import dump
from fixbus.records.intake import Publication
from fixbus.records.schema import attributes, kind_of
from fixbus.records.topics import QUOTES, TRADES, Topic

# AggressorSide(2446)
_AGGRESSORS = (
    dict.fromkeys(["1", "b", "buy", "buyer", "bought"], "1")
    | dict.fromkeys(["2", "s", "sell", "seller", "sold"], "2")
    | dict.fromkeys(["n", "none", "u", "unknown"])
)


def read_trades(table: Table) -> Iterator[Publication]:
    numbers = Numbers(table, "price", "size")
    return _read(
        table,
        TRADES,
        md_entry_px=required("price", numbers.units),
        md_entry_size=required("size", numbers.size_units),
        trade_id=id_column(table, "trade_id"),
        aggressor_side=Column("side", _aggressor),
    )


def read_quotes(table: Table) -> Iterator[Publication]:
    """A row may leave one side empty, which then stays as it was."""
    numbers = Numbers(table, "bid", "bid_size", "ask", "ask_size")
    return _read(
        table,
        QUOTES,
        bid_px=Column("bid", numbers.units, needed=True),
        bid_size=Column("bid_size", numbers.size_units, needed=True),
        offer_px=Column("ask", numbers.units, needed=True),
        offer_size=Column("ask_size", numbers.size_units, needed=True),
    )


def _read(table: Table, topic: Topic[Any], **own: Column) -> Iterator[Publication]:
    columns = {
        "symbol": symbol_column(table),
        "transact_time": time_column(table),
        "market_id": market_column(table),
        "market_segment_id": Column("segment"),
        **own,
    }
    # A record is its fields' bytes end to end. So a column can remember the bytes of each cell that it has seen.
    pieces, between = [], codec(topic.model).prefix
    for field in attributes(topic.model):
        kind, column = kind_of(field.annotation, units=True), columns.get(field.name)
        if column is None:
            between = dump(kind, between, field.default)
        else:
            pieces.append(replace(column, finish=partial(dump, kind, between)))
            between = b""
    blocks = table.blocks(replace(columns["symbol"], finish=str.encode), *pieces)
    return chain.from_iterable(
        publications(repeat(topic), keys, map(b"".join, zip(*parts, repeat(between)))) for keys, *parts in blocks
    )


def _aggressor(text: str) -> str | None:
    word = narrow(text).lower().removesuffix(".0").removesuffix(".")
    if word not in _AGGRESSORS:
        raise ValueError("is not buy or sell. Leave the cell empty, or the column out with --map side=.")
    return _AGGRESSORS[word]
