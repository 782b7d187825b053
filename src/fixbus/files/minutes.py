"""Reads the times of a tape quickly. Most are in the same minute as the one before, and differ only in digits."""

import re
from collections.abc import Callable
from functools import lru_cache

from fixbus.fix.values import read_digits

_PARTS = re.compile(r"(?a)([^:]+:\d\d:)[0-5]\d(?:\.\d{1,9})?(?![.,:]?\d| +\.)(.*)")
_REMEMBERED_MINUTES = 2048


class Minutes:
    """`parse` reads any time in full, from its cell and that of its date. It is asked once for each minute."""

    def __init__(self, parse: Callable[[str, str], int]) -> None:
        self._parse = parse
        self._start_of = lru_cache(_REMEMBERED_MINUTES)(parse)
        self._before = self._after = b"\n"  # what stands around the seconds; no cell has this
        self._day = ""
        self._start = 0

    def time(self, text: str, day: str = "") -> int:
        data = text.encode()
        if day == self._day and data.startswith(self._before) and data.endswith(self._after):
            nanos = _seconds(data, len(self._before), len(data) - len(self._after))
            if nanos >= 0:
                return self._start + nanos
        parts = _PARTS.fullmatch(text)
        if parts is None:
            return self._parse(text, day)
        self._start = self._start_of(f"{parts[1]}00{parts[2]}", day)
        self._before, self._after, self._day = parts[1].encode(), parts[2].encode(), day
        return self._start + _seconds(data, len(self._before), len(data) - len(self._after))


def _seconds(data: bytes, start: int, end: int) -> int:
    """The nanoseconds in "07" or "07.25", or -1 if it is anything else."""
    places = end - start - 3
    if places != -1 and not (1 <= places <= 9 and data[start + 2] == ord(".")):
        return -1
    try:
        seconds = read_digits(data, start, start + 2)
        nanos = read_digits(data, start + 3, end) if places > 0 else 0
    except ValueError:
        return -1
    for _ in range(places, 9):
        nanos *= 10
    return seconds * 1_000_000_000 + nanos if seconds < 60 else -1
