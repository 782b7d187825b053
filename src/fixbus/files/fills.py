"""Clients' executions."""

from collections.abc import Iterator

from fixbus.files.cells import code, number, positive, symbol_column
from fixbus.files.table import Column, Given, Table, required
from fixbus.files.times import time_column
from fixbus.records.intake import Publication, publication
from fixbus.records.topics import FILLS
from fixbus.records.trade_aggregation import Fill

_SIDE = 54


def read_fills(table: Table, given: Given) -> Iterator[Publication]:
    columns = {
        "transact_time": time_column(table, given),
        "account": required("account"),
        "exec_id": required("exec_id"),
        "symbol": symbol_column(given),
        "side": required("side", code(_SIDE)),
        "last_px": required("price", number),
        "last_qty": required("size", positive),
        "order_id": Column("order_id"),
        "cl_ord_id": Column("cl_ord_id"),
        "currency": Column("currency"),
    }
    for _, *values in table.rows(*columns.values()):
        yield publication(FILLS, Fill(**dict(zip(columns, values, strict=True))))
