"""A changelog holds a task's state changes, and ends each transaction with a checkpoint."""

from typing import NamedTuple

from fixbus.errors import FixbusError
from fixbus.records.codec import codec

FORMAT = 1  # of the keys and the checkpoint; each value names its own schema
CHECKPOINT_KEY = b"checkpoint"  # no packed key starts with a letter


class Position(NamedTuple):
    topic: str
    partition: int
    next_offset: int


class Checkpoint(NamedTuple):
    format: int
    positions: list[Position]


Positions = dict[tuple[str, int], int]


def write_checkpoint(positions: Positions) -> bytes:
    return codec(Checkpoint).encode(
        Checkpoint(FORMAT, [Position(*place, at) for place, at in positions.items()])
    )


def read_checkpoint(data: bytes | None) -> Positions:
    checkpoint = codec(Checkpoint).decode(data)
    if checkpoint.format > FORMAT:
        raise FixbusError(f"the stored state has format {checkpoint.format}: it needs a newer fixbus")
    return {(topic, partition): at for topic, partition, at in checkpoint.positions}
