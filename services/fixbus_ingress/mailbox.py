"""Messages for a client that is away."""

from collections.abc import Iterator
from typing import NamedTuple

from fixbus.stream.service import Raw
from fixbus.stream.state import Store, Table


class Letter(NamedTuple):
    """A record of the outbound topic."""

    offset: int
    value: bytes
    numbered: bool  # it has a sequence number, and waits here only in case a reset puts it out of reach


class Mailbox:
    def __init__(self, store: Store, client: str, limit: int) -> None:
        self._letters = Table(store, "mailbox", Letter)
        self._client = client
        self._limit = limit
        self._counts = {False: 0, True: 0}
        for letter in self._letters.values((client,)):
            self._counts[letter.numbered] += 1

    def keep(self, raw: Raw, numbered: bool) -> bool:
        """False if there is no room."""
        if self._counts[numbered] >= self._limit:
            return False
        self._counts[numbered] += 1
        self._letters.put((self._client, raw.offset), Letter(raw.offset, raw.value or b"", numbered))
        return True

    def take(self, numbered: bool) -> Iterator[Raw]:
        if self._counts[numbered]:
            self._counts[numbered] = 0
            for key, letter in self._letters.items((self._client,)):
                if letter.numbered == numbered:
                    self._letters.delete(key)
                    yield Raw(0, letter.offset, 0, self._client.encode(), letter.value)
