"""The framer: what it finds does not depend on the reads, is well framed, and misses nothing that is."""

import re
from contextlib import suppress

from choices import Choices
from messages import well_framed

from fixbus.fix.faults import Garbled, Oversized
from fixbus.fix.framing import Framer
from fixbus.fix.masking import masked
from fixbus.fix.message import Message
from fixbus.fix.versions import LATEST

_LIMIT = 300
_FRAME = re.compile(rb"8=FIX[^\x01]*\x019=(\d+)(\x01(?:.*\x01)?)10=(\d{3})\x01", re.DOTALL)
_HEARTBEAT = well_framed(b"FIX.4.4", b"35=0\x01")


def check(data: bytes) -> None:
    choices = Choices(data)
    read_size = 1 + choices.below(64)
    bodies = []
    stream = b""
    while choices:
        bodies.append(choices.pick([b"35=A\x01", b""]) + choices.take(choices.below(100)) + b"\x01")
        frame = well_framed(b"FIX.4.4", bodies[-1])
        stream += choices.pick([frame, frame, choices.damaged(frame), bodies[-1]])

    intact = [well_framed(b"FIXT.1.1", body) for body in bodies]
    assert _frames(b"".join(intact), read_size) == intact

    # Whatever came before, the framer finds its feet within one message of the greatest size.
    stream += _HEARTBEAT * (2 * _LIMIT // len(_HEARTBEAT))
    found = _frames(stream, len(stream))
    assert _frames(stream, read_size) == found
    assert found[-1] in {_HEARTBEAT, None}
    at = 0
    for frame in filter(None, found):
        at = stream.index(frame, at) + len(frame)
        if frame != _HEARTBEAT:
            _check_frame(frame)


def _frames(stream: bytes, read_size: int) -> list[bytes | None]:
    """None stands for the refusal of a message past the limit."""
    framer = Framer(_LIMIT)
    found: list[bytes | None] = []
    for start in range(0, len(stream), read_size):
        framer.feed(stream[start : start + read_size])
        while True:
            try:
                if (frame := framer.next()) is None:
                    break
                found.append(frame)
            except Garbled:
                continue
            except Oversized:
                return [*found, None]
    return found


def _check_frame(frame: bytes) -> None:
    parts = _FRAME.fullmatch(frame)
    assert parts is not None
    assert int(parts[1]) == len(parts[2]) - 1 <= _LIMIT
    assert int(parts[3]) == sum(frame[: parts.end(2)]) % 256
    assert len(masked(frame)) == len(frame)
    message = Message(LATEST.dictionary)
    with suppress(Garbled):
        message.read(frame)
        assert message.ends[message.count - 1] == len(frame) - 1
