"""Long work that a task does between its batches: whose turn it is, and what it sees.

A client's errands run one after another. Those of a few clients share the time in slices. Of those that
prove long only one goes on at a time, which bounds the memory: the others start anew in their turn.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from fixbus.stream.backlog import Taken
from fixbus.stream.pacing import Sliced
from fixbus.stream.service import Upstream
from fixbus.stream.state import Snapshot, Store, Table

_MOST_SHORT = 3
_LONG_SECONDS = 0.5


@dataclass
class Errand:
    client: str
    work: Callable[[Upstream], Any]
    then: Callable[[Any], None]
    cause: Taken | None  # the input record that it answers
    is_long: bool = False


class Errands:
    def __init__(self, mirror: Store) -> None:
        self._mirror = mirror
        self._queues: dict[str, deque[Errand]] = {}
        self._short: deque[str] = deque()  # the clients whose first errand waits to start
        self._long: deque[str] = deque()
        self._running: deque[tuple[Errand, Sliced[Any], Snapshot]] = deque()

    def __bool__(self) -> bool:
        return bool(self._queues)

    def __contains__(self, client: str) -> bool:
        return client in self._queues

    def add(self, errand: Errand) -> None:
        if errand.client not in self._queues:
            self._short.append(errand.client)
        self._queues.setdefault(errand.client, deque()).append(errand)

    def before_change(self, keys: list[bytes]) -> None:
        """Of the mirror."""
        for _, _, snapshot in self._running:
            snapshot.keep(keys)

    def run(self, seconds: float) -> tuple[Errand, Sliced[Any]] | None:
        """Give one errand a slice, and return it if it is done. The mirror must be between transactions."""
        self._start_next()
        errand, sliced, _ = turn = self._running.popleft()
        sliced.run(seconds)
        if sliced.is_done:
            self._remove(errand)
            return errand, sliced
        if not errand.is_long and sliced.seconds > _LONG_SECONDS:
            errand.is_long = True
            if self._long or self._count(long=True):
                sliced.give_up()
                self._long.append(errand.client)
                return None
        self._running.append(turn)
        return None

    def give_up(self) -> None:
        for _, sliced, _ in self._running:
            sliced.give_up()
        for held in (self._queues, self._short, self._long, self._running):
            held.clear()

    def _start_next(self) -> None:
        """It has the next slice, so it begins at the very moment of its snapshot."""
        if self._short and self._count(long=False) < _MOST_SHORT:
            client = self._short.popleft()
        elif self._long and not self._count(long=True):
            client = self._long.popleft()
        else:
            return
        errand, snapshot = self._queues[client][0], Snapshot(self._mirror)
        self._running.appendleft((errand, Sliced(partial(errand.work, partial(Table, snapshot))), snapshot))

    def _count(self, long: bool) -> int:
        return sum(errand.is_long == long for errand, _, _ in self._running)

    def _remove(self, errand: Errand) -> None:
        self._queues[errand.client].popleft()
        if self._queues[errand.client]:
            self._short.append(errand.client)
        else:
            del self._queues[errand.client]
