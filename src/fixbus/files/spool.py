"""Holds records on disk, so that a whole file is checked before any of it is published."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from operator import itemgetter
from tempfile import TemporaryFile, gettempdir
from typing import IO, Any

from fixbus.errors import FixbusError
from fixbus.records.intake import Publication
from fixbus.records.topics import PUBLIC, Topic

# A chunk is one transaction, and an open transaction delays every request that reads its feed.
CHUNK_RECORDS = 20_000
_CHUNK_BYTES = 16 * 1024 * 1024


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self.count = 0
        self._file = file
        self._chunks = 0
        self._topic_names: set[str] = set()

    @property
    def topics(self) -> list[Topic[Any]]:
        return [PUBLIC[name] for name in self._topic_names]

    def fill(self, publications: Iterable[Publication]) -> None:
        chunk, size = [], 0
        for topic, key, value in publications:
            chunk.append((topic.name, key, value))
            size += len(value)
            if len(chunk) == CHUNK_RECORDS or size >= _CHUNK_BYTES:
                self._store(chunk)
                chunk, size = [], 0
        if chunk:
            self._store(chunk)

    def chunks(self) -> Iterator[list[Publication]]:
        self._file.seek(0)
        for _ in range(self._chunks):
            yield [Publication(PUBLIC[name], key, value) for name, key, value in pickle.load(self._file)]

    def _store(self, chunk: list[tuple[str, bytes, bytes]]) -> None:
        try:
            pickle.dump(chunk, self._file)
            self._file.flush()
        except OSError as error:
            raise FixbusError(
                f"cannot hold the records in {gettempdir()}: {error.strerror}. Set TMPDIR to another folder."
            ) from None
        self._chunks += 1
        self._topic_names.update(map(itemgetter(0), chunk))
        self.count += len(chunk)


@contextmanager
def spooled(publications: Iterable[Publication]) -> Iterator[Spool]:
    """Entering reads them all."""
    with TemporaryFile() as file:
        spool = Spool(file)
        spool.fill(publications)
        yield spool
