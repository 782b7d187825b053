"""Clients' executions."""

from collections.abc import Iterator

from fixbus.files.cells import Column, required
from fixbus.files.columns import code, id_column, symbol_column
from fixbus.files.numbers import Numbers
from fixbus.files.table import Table
from fixbus.files.times import time_column
from fixbus.records.intake import Publication, publication
from fixbus.records.topics import FILLS
from fixbus.records.trade_aggregation import Fill

_SIDE = 54


def read_fills(table: Table) -> Iterator[Publication]:
    numbers = Numbers(table, "price", "size")
    columns = {
        "transact_time": time_column(table),
        "account": id_column(table, "account", needed=True),
        "exec_id": id_column(table, "exec_id", needed=True),
        "symbol": symbol_column(table),
        "side": required("side", code(_SIDE)),
        "last_px": required("price", numbers.number),
        "last_qty": required("size", numbers.positive),
        "order_id": id_column(table, "order_id"),
        "cl_ord_id": id_column(table, "cl_ord_id"),
        "currency": Column("currency"),
    }
    for _, *values in table.rows(*columns.values()):
        yield publication(FILLS, Fill(**dict(zip(columns, values, strict=True))))
