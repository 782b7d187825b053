"""Parsers of cells, and the columns that several kinds of file share.

A parser's ValueError continues a sentence that starts with the cell's text.
"""

from collections.abc import Callable
from decimal import Decimal

from fixbus.files.codes import code_of
from fixbus.files.table import Column, Given, required
from fixbus.fix.values import read_decimal
from fixbus.fix.versions import LATEST
from fixbus.records.base import from_units
from fixbus.records.instruments import NO_SYMBOL

_SHOWN_CODES = 6


def units(text: str) -> int:
    """A decimal in units of 10^-18. It never passes through a float."""
    data = text.removeprefix("+").encode()
    try:
        return read_decimal(data, 0, len(data))
    except ValueError:
        raise ValueError("is not a number. Write it like 1234.5 or 1.2e-5.") from None
    except OverflowError:
        raise ValueError("is too large: a number has at most 20 digits before the point.") from None


def size_units(text: str) -> int:
    size = units(text)
    if size < 0:
        raise ValueError("is negative, and a size cannot be.")
    return size


def number(text: str) -> Decimal:
    return from_units(units(text))


def positive(text: str) -> Decimal:
    value = number(text)
    if value <= 0:
        raise ValueError("must be more than zero.")
    return value


def code(tag: int) -> Callable[[str], str]:
    """A parser of a field's codes and their meanings. Numbers from 100 up are a venue's own codes."""

    def parse(text: str) -> str:
        field = LATEST.dictionary.fields[tag]
        if found := code_of(field, text):
            return found
        if field.type != "char" and text.isascii() and text.isdecimal() and 100 <= int(text) < 2**31:
            return text
        examples = ", ".join(list(field.meanings.values())[:_SHOWN_CODES])
        raise ValueError(f"is not a code of {field}, nor the name of one, such as: {examples}.")

    return parse


def _symbol(text: str) -> str:
    if text == NO_SYMBOL:
        raise ValueError("is FIX's word for no symbol. Name the instrument.")
    return text


def symbol_column(given: Given) -> Column:
    return required("symbol", _symbol, given.symbol, "Add it, or give --symbol.")


def market_column(given: Given) -> Column:
    return Column("market", default=given.market)
