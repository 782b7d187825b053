"""What the runner can run: something that owns one partition, on a thread of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import Any

from fixbus.config import Settings
from fixbus.records.topics import Topic
from fixbus.stream.changelog import Positions
from fixbus.stream.cluster import Cluster


@dataclass
class Tenure:
    """One spell as the owner of a partition."""

    cluster: Cluster
    partition: int
    ready: Event = field(default_factory=Event)  # the worker sets it, once restored
    stopping: Event = field(default_factory=Event)  # the runner sets it
    positions: Positions = field(default_factory=dict)  # of the inputs, as last committed


@dataclass(frozen=True)
class Work:
    """A consumer group shares out the partitions of the first input, and `run` is called for each.

    It returns once told to stop. If it raises, it is called again while the partition is still ours.
    """

    name: str
    inputs: Sequence[Topic[Any]]
    other_topics: Sequence[Topic[Any]]
    run: Callable[[Tenure], None]


# What a "fixbus.services" entry point names is a list of these, or of Stage.
WorkFor = Callable[[Settings], Work]
