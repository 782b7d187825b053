"""Reads a fuzzer's bytes as a series of decisions."""

from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


class Choices:
    """Once the bytes run out, every choice is the first, so put the plainest option there."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def __bool__(self) -> bool:
        return self._at < len(self._data)

    def take(self, count: int) -> bytes:
        self._at += count
        return self._data[self._at - count : self._at]

    def below(self, limit: int) -> int:
        return int.from_bytes(self.take(1 if limit <= 256 else 2)) % limit

    def one_in(self, count: int) -> bool:
        return self.below(count) == count - 1

    def pick(self, options: Sequence[T]) -> T:
        return options[self.below(len(options))]

    def damaged(self, data: bytes) -> bytes:
        """With a few bytes replaced, added or removed."""
        at = self.below(len(data) + 1)
        return data[:at] + self.take(self.below(12)) + data[at + self.below(8) :]
