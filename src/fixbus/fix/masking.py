"""Takes the passwords out of a message before it is stored or shown."""

import re

from fixbus.fix.faults import Garbled
from fixbus.fix.message import Message
from fixbus.fix.tags import SECRET_TAGS, MsgType, Tag
from fixbus.fix.versions import LATEST

# Before FIX 4.3, and at some venues since, credentials travel in RawData.
_CREDENTIAL_TYPES = {MsgType.LOGON, "BE"}
_MAY_HAVE_SECRET = re.compile(rb"\x010*(?:%b)=" % b"|".join(b"%d" % tag for tag in (*SECRET_TAGS, Tag.RAW_DATA)))


def masked(frame: bytes) -> bytes:
    """Each byte of a secret becomes "*", so lengths still hold. The CheckSum does not."""
    found = _MAY_HAVE_SECRET.search(frame)
    if found is None:
        return frame
    message = Message(LATEST.dictionary)
    try:
        message.read(frame)
    except Garbled:
        return frame[: found.end()] + b"*" * (len(frame) - found.end() - 8) + frame[-8:]
    hidden = bytearray(frame)
    for index in range(message.count):
        if is_secret(message.msg_type, message.tags[index]):
            start, end = message.starts[index], message.ends[index]
            hidden[start:end] = b"*" * (end - start)
    return bytes(hidden)


def is_secret(msg_type: str, tag: int) -> bool:
    return tag in SECRET_TAGS or (tag == Tag.RAW_DATA and msg_type in _CREDENTIAL_TYPES)
