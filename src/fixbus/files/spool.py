"""Holds records on disk, so that a whole file is checked before any of it is published."""

import marshal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby, repeat
from operator import itemgetter
from tempfile import TemporaryFile, gettempdir
from typing import IO, Any

from fixbus.errors import FixbusError
from fixbus.records.intake import Publication
from fixbus.records.topics import Topic

# A chunk is one transaction, and an open transaction delays every request that reads its feed.
CHUNK_RECORDS = 20_000
_CHUNK_BYTES = 16 * 1024 * 1024


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self.count = 0
        self._file = file
        self._chunks: list[tuple[Topic[Any], int]] = []  # each one's topic, and its bytes in the file

    @property
    def topics(self) -> list[Topic[Any]]:
        return list({topic.name: topic for topic, _ in self._chunks}.values())

    def fill(self, publications: Iterable[Publication]) -> None:
        for topic, run in groupby(publications, itemgetter(0)):
            keys, values, size = [], [], 0
            for _, key, value in run:
                keys.append(key)
                values.append(value)
                size += len(value)
                if len(keys) == CHUNK_RECORDS or size >= _CHUNK_BYTES:
                    self._store(topic, keys, values)
                    keys, values, size = [], [], 0
            if keys:
                self._store(topic, keys, values)

    def chunks(self) -> Iterator[list[Publication]]:
        self._file.seek(0)
        for topic, size in self._chunks:
            keys, values = marshal.loads(self._file.read(size))
            yield list(map(Publication, repeat(topic), keys, values))

    def _store(self, topic: Topic[Any], keys: list[bytes], values: list[bytes]) -> None:
        try:
            self._chunks.append((topic, self._file.write(marshal.dumps((keys, values)))))
            self._file.flush()
        except OSError as error:
            raise FixbusError(
                f"cannot hold the records in {gettempdir()}: {error.strerror}. Set TMPDIR to another folder."
            ) from None
        self.count += len(keys)


@contextmanager
def spooled(publications: Iterable[Publication]) -> Iterator[Spool]:
    """Entering reads them all."""
    with TemporaryFile() as file:
        spool = Spool(file)
        spool.fill(publications)
        yield spool
