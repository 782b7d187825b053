"""A changelog holds a task's state changes, and ends each transaction with a checkpoint."""

import logging
from collections.abc import Iterable
from typing import NamedTuple

from fixbus.errors import FixbusError
from fixbus.records.base import Record
from fixbus.records.codec import codec
from fixbus.records.topics import Keep, Topic
from fixbus.stream.cluster import Cluster, Place
from fixbus.stream.reader import Reader
from fixbus.stream.state import Store
from fixbus.stream.writer import Entry

FORMAT = 1  # of the keys and the checkpoint; each value names its own schema
CHECKPOINT_KEY = b"checkpoint"  # no packed key starts with a letter

Positions = dict[Place, int]

log = logging.getLogger(__name__)


class Position(NamedTuple):
    topic: str
    partition: int
    next_offset: int


class Checkpoint(NamedTuple):
    format: int
    positions: list[Position]


def changelog_topic(owner: str, single: bool = False) -> Topic[Record]:
    return Topic(f"internal.{owner}.changelog", Record, keep=Keep.LATEST, single=single)


def read_checkpoint(data: bytes | None) -> Positions:
    checkpoint = codec(Checkpoint).decode(data)
    if checkpoint.format > FORMAT:
        raise FixbusError(f"the stored state has format {checkpoint.format}: it needs a newer fixbus")
    return {(topic, partition): at for topic, partition, at in checkpoint.positions}


def changelog_entries(place: Place, store: Store, positions: Positions) -> list[Entry]:
    """What has changed in a store, and the positions that it now reflects."""
    checkpoint = Checkpoint(FORMAT, [Position(*source, at) for source, at in positions.items()])
    changes = store.take_changes() | {CHECKPOINT_KEY: codec(Checkpoint).encode(checkpoint)}
    return [(place, key, value) for key, value in changes.items()]


def restore(cluster: Cluster, reader: Reader, place: Place, store: Store) -> Positions:
    """Fill a store. The last owner must have been fenced first, or it could still add to the changelog."""
    positions: Positions = {}
    reader.assign(cluster.start_offsets([place]))
    for _, raws in reader.read_until(cluster.end_offsets([place])):
        latest = {raw.key or b"": raw.value for raw in raws}
        if CHECKPOINT_KEY in latest:
            positions = read_checkpoint(latest.pop(CHECKPOINT_KEY))
        store.load(latest.items())
    reader.assign({})
    return positions


def resume(cluster: Cluster, places: Iterable[Place], stored: Positions) -> tuple[Positions, list[str]]:
    """Where to read each partition from, and what retention has taken before it was read."""
    starts = cluster.start_offsets(places)
    losses = [
        f"{topic} [{partition}] lost offsets {stored[topic, partition]} to {start - 1} before they were read"
        for (topic, partition), start in starts.items()
        if stored.get((topic, partition), start) < start
    ]
    for loss in losses:
        log.error("fell behind retention: %s", loss)
    return {place: max(start, stored.get(place, 0)) for place, start in starts.items()}, losses
