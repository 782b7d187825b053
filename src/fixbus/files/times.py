"""Reads a file's times, as nanoseconds since 1970."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial

from fixbus.files.table import Column, Given, Table, required
from fixbus.fix.values import FIRST_TIME, LAST_TIME, SECOND

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_PAST_MICROSECONDS = re.compile(r"[.,]\d{6}(\d{1,3})")
_NUMBER = re.compile(r"(\d{1,20})(?:\.(\d{1,20}))?", re.ASCII)

_UNIT_BY_COLUMN = {"time_s": SECOND, "time_ms": 1_000_000, "time_us": 1000, "time_ns": 1}
# From 2001 to 2286, the number of digits tells the unit.
_UNIT_BY_DIGITS = {10: SECOND, 13: 1_000_000, 16: 1000, 19: 1}


def time_column(table: Table, given: Given) -> Column:
    if "time" not in table.names:
        for name, unit in _UNIT_BY_COLUMN.items():
            if name in table.names:
                return required(name, partial(_epoch_time, unit))
    return required("time", partial(_any_time, given.timezone))


def _epoch_time(unit: int, text: str) -> int:
    number = _NUMBER.fullmatch(text)
    if not number:
        raise ValueError("is not a time since 1970, in digits.")
    whole, fraction = number.groups("")
    return _in_range(int(whole + fraction) * unit // 10 ** len(fraction))


def _any_time(zone: tzinfo, text: str) -> int:
    if ":" not in text and (number := _NUMBER.fullmatch(text)):
        if unit := _UNIT_BY_DIGITS.get(len(number[1])):
            return _epoch_time(unit, text)
        names = ", ".join(_UNIT_BY_COLUMN)
        raise ValueError(f"has no clear unit. Write it in ISO 8601, or name the column one of: {names}.")
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("is not a date and time in ISO 8601. Write it like 2024-03-04T14:30:00.250Z.") from None
    if moment.tzinfo is None:
        moment = _in_zone(moment, zone)
    nanos = (moment - _EPOCH) // _MICROSECOND * 1000
    if rest := _PAST_MICROSECONDS.search(text):
        nanos += int(rest[1].ljust(3, "0"))
    return _in_range(nanos)


def _in_zone(moment: datetime, zone: tzinfo) -> datetime:
    moment = moment.replace(tzinfo=zone)
    if zone is not UTC and moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError(f"came twice or never in {zone}, as the clocks changed. Write it with its offset.")
    return moment


def _in_range(nanos: int) -> int:
    if not FIRST_TIME < nanos < LAST_TIME:
        raise ValueError("is outside the years 1678 to 2261. Check the year, or the unit.")
    return nanos
