"""Finds a session's sent messages again, in the journal that it shares with others."""

import logging
from collections.abc import Generator
from contextlib import closing

from fixbus.records import gateway
from fixbus.records.codec import codec
from fixbus.records.gateway import Journaled, Mark, Sent
from fixbus.stream.cluster import Cluster
from fixbus.stream.reader import Reader

_MOST_MARKS = 48
_PAGE_BYTES = 256 * 1024

log = logging.getLogger(__name__)


def with_mark(marks: list[Mark], mark: Mark) -> list[Mark]:
    """The index stays small by growing sparser with age. The first mark always stays."""
    if len(marks) >= _MOST_MARKS:
        marks = marks[: _MOST_MARKS // 2 : 2] + marks[_MOST_MARKS // 2 :]
    return [*marks, mark]


def sent_pages(
    cluster: Cluster, client: str, epoch: int, marks: list[Mark], first: int, last: int
) -> Generator[list[Sent], None, None]:
    """Those of messages `first` to `last` that are still kept, in order, a few at a time."""
    if not marks:
        return
    place = (gateway.journal(cluster.settings.ingress.gateway).name, 0)
    start = max((mark.offset for mark in marks if mark.seq_num <= first), default=marks[0].offset)
    if start < (oldest := cluster.start_offsets([place])[place]):
        log.warning("%s asks for messages from %d; those past the journal's retention are gap-filled", client, first)
    page: list[Sent] = []
    size = 0
    key = client.encode()
    with closing(Reader(cluster, nimble=True)) as reader:
        reader.assign({place: max(start, oldest)})
        for _, raws in reader.read_until(cluster.end_offsets([place])):
            for entry in (codec(Journaled).decode(raw.value) for raw in raws if raw.key == key):
                for sent in entry.sent if entry.epoch == epoch else ():
                    if first <= sent.seq_num <= last:
                        page.append(sent)
                        size += len(sent.frame)
                    if sent.seq_num >= last:
                        yield page
                        return
                if size > _PAGE_BYTES:
                    yield page
                    page, size = [], 0
    yield page
