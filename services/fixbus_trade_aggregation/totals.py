"""The arithmetic of an aggregate. Sums are exact; an average is rounded once."""

from collections.abc import Sequence
from decimal import MAX_PREC, Context, Decimal, localcontext
from fractions import Fraction
from typing import Any

from fixbus.records.exact import quotient
from fixbus.records.trade_aggregation import Fill
from fixbus_trade_aggregation.refusal import Refusal

_EXACT = Context(prec=MAX_PREC)
_TOO_LARGE = 10**20  # for decimal(38,18)
_LEAST_PLACES, _MOST_PLACES = 4, 18
_AVERAGES = {"avg_px": "last_px", "avg_spot_rate": "last_spot_rate", "avg_forward_points": "last_forward_points"}


def quantity(fills: Sequence[Fill]) -> Decimal:
    with localcontext(_EXACT):
        return sum((fill.last_qty for fill in fills if fill.last_qty), Decimal(0))


def totals(fills: Sequence[Fill]) -> dict[str, Any]:
    """The fields of a DX. One that some fill has no value for is left out."""
    fields: dict[str, Any] = {"aggregated_qty": quantity(fills)}
    for total, price in _AVERAGES.items():
        if (average := _average(fills, price)) is not None:
            fields[total] = quotient(average, 1)
    if any(value.copy_abs() >= _TOO_LARGE for value in fields.values()):
        raise Refusal("the totals have more than 20 digits before the point")
    if len(dates := {fill.settl_date for fill in fills}) == 1:
        fields["settl_date"] = dates.pop()
    return fields


def check_average(label: str, stated: Decimal | None, fills: Sequence[Fill], precision: int | None) -> None:
    """A client may round its own figure, but not to fewer places than the instrument's prices have."""
    exact = _average(fills, "last_px")
    if stated is None or exact is None or quotient(stated, 1) == quotient(exact, 1):
        return
    if precision is None:
        precision = max(_LEAST_PLACES, *(_places(fill.last_px or Decimal(0)) for fill in fills))
    places = min(max(precision, _places(stated)), _MOST_PLACES)
    if abs(Fraction(stated) - exact) * 2 * 10**places > 1:
        raise Refusal(f"{label} is {spelled(stated)}, but the fills average {spelled(quotient(exact, 1))}")


def spelled(number: Decimal | None) -> str:
    return f"{(number or Decimal(0)).normalize(_EXACT):f}"


def _places(number: Decimal) -> int:
    return len(spelled(number).partition(".")[2])


def _average(fills: Sequence[Fill], price: str) -> Fraction | None:
    """Weighted by quantity."""
    if not fills or any(getattr(fill, price) is None for fill in fills):
        return None
    with localcontext(_EXACT):
        value = sum(getattr(fill, price) * fill.last_qty for fill in fills)
    return Fraction(value) / Fraction(quantity(fills))
