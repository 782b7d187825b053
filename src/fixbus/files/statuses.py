"""Trading status events."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

from fixbus.files.cells import code, market_column, symbol_column
from fixbus.files.table import Column, Given, Table, required
from fixbus.files.times import time_column
from fixbus.fix.tags import Tag
from fixbus.records.intake import Publication, publication
from fixbus.records.security_status import SecurityStatus
from fixbus.records.topics import STATUSES


def read_statuses(table: Table, given: Given) -> Iterator[Publication]:
    """In time order, since the feed is applied in topic order. Ties keep the order of the file."""
    rows = table.rows(
        time_column(table, given),
        symbol_column(given),
        required("status", code(Tag.SECURITY_TRADING_STATUS)),
        Column("reason", _reason, default={}),
        market_column(given),
        Column("segment"),
    )
    for _, time, symbol, status, reason, market, segment in sorted(rows, key=itemgetter(1)):
        event = SecurityStatus(
            symbol=symbol,
            market_id=market,
            market_segment_id=segment,
            security_trading_status=int(status),
            transact_time=time,
            **reason,
        )
        yield publication(STATUSES, event)


def _reason(text: str) -> dict[str, Any]:
    """A code of HaltReason(327) where the standard has one, and otherwise the words themselves."""
    try:
        return {"halt_reason": int(code(Tag.HALT_REASON)(text))}
    except ValueError:
        return {"text": text}
