"""Runs one service in this process."""

import gc
import logging
import signal
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib.metadata import entry_points
from threading import Event
from typing import Any

from fixbus.config import Settings
from fixbus.errors import UsageError
from fixbus.records import topics
from fixbus.records.topics import Topic
from fixbus.stream.cluster import Cluster, KafkaFailure
from fixbus.stream.group import Group
from fixbus.stream.service import Stage
from fixbus.stream.session_watch import SessionWatch
from fixbus.stream.task import stage_work
from fixbus.stream.worker import Work, WorkFor

_GROUP = "fixbus.services"

log = logging.getLogger(__name__)


def service_names() -> list[str]:
    return sorted(entry_points(group=_GROUP).names)


def run(name: str, settings: Settings) -> None:
    """Run an installed service until SIGINT or SIGTERM."""
    if name not in service_names():
        nearest = get_close_matches(name, service_names(), n=1)
        hint = f'Did you mean "{nearest[0]}"?' if nearest else f"There are: {', '.join(service_names())}."
        raise UsageError(f'there is no service "{name}". {hint}')
    serve(name, entry_points(group=_GROUP)[name].load(), settings)


def serve(name: str, service: Sequence[Stage | WorkFor], settings: Settings) -> None:
    """Run stages until SIGINT or SIGTERM. Prints a line that starts with "ready" once they are."""
    stopping = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    sys.setswitchinterval(0.001)  # a thread that has heard from Kafka should not wait 5 ms for its turn
    # A batch is many small objects that die together. Those that live on are aged in small steps, so with short pauses.
    gc.set_threshold(50_000, 0, 200)
    works = _works(service, settings)
    cluster = Cluster(settings)
    if not _prepare(cluster, works, stopping):
        return
    sessions = SessionWatch(settings, lambda newer: cluster.ensure(_topics(_works(service, newer))))
    groups = [Group(cluster, work) for work in works]
    starting = True
    try:
        while not stopping.is_set():
            for group in groups:
                group.tend((0.02 if starting else 0.2) / len(groups), starting)
            sessions.reload()
            if starting and all(group.is_ready for group in groups):
                starting = False
                print(f"ready: {name}{' (standby)' * all(group.is_standby for group in groups)}", flush=True)
    finally:
        for group in groups:
            group.stop()
        for group in groups:
            group.close()


def _works(service: Sequence[Stage | WorkFor], settings: Settings) -> list[Work]:
    return [stage_work(part, settings) if isinstance(part, Stage) else part(settings) for part in service]


def _topics(works: list[Work]) -> list[Topic[Any]]:
    return [*topics.PUBLIC.values(), *(topic for work in works for topic in (*work.inputs, *work.other_topics))]


def _prepare(cluster: Cluster, works: list[Work], stopping: Event) -> bool:
    """Wait for Kafka, and create the topics. False if told to stop first."""
    told = None
    while not stopping.is_set():
        try:
            cluster.connect(2)
            cluster.ensure(_topics(works))
            cluster.check(_topics(works))
        except KafkaFailure as failure:
            if told != (told := str(failure)):
                log.warning("waiting for Kafka: %s", told)
            stopping.wait(0.5)
        else:
            return True
    return False
