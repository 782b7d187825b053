"""Finds the messages in a FIX log, whatever stands around them and between their fields."""

import mmap
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from fixbus.files.report import BadFile
from fixbus.files.source import Source
from fixbus.fix.fields import Node, serialize
from fixbus.fix.framing import MAX_MESSAGE_BYTES
from fixbus.fix.tags import Tag
from fixbus.fix.values import read_text
from fixbus.fix.versions import LATEST
from fixbus.text import marked_encoding

_SOH = b"\x01"
_SEPARATOR = (
    rb"\x01|\^A|[<\[{]SOH[>\]}]|\\x01|\\u0001|\\0?01"
    rb"|\xe2\x90\x81|\xe2\x98\xba|\xc2?\xa6"  # how viewers show SOH: its own sign, a face, a broken bar
    rb"| ?[|;] ?|[\^~\t]|, ?| "
)
# A message starts with BeginString(8) or, in logs that leave that out, with another field of the header.
_START = re.compile(
    rb"(?:8=FIXT?\.[\w.]+?|(?<![\w=.])(?:9|34|35|49|52|56|1128)=[\w.:-]+?)(?P<separator>%b)(?=\d{1,9}=)" % _SEPARATOR
)
_TAG = re.compile(rb"(\d{1,9})=")
_WRAPPED = re.compile(rb"[ \t]*\r?\n[ \t]*(?=\d{1,9}=)(?!(?:8|9|34|35|49|52|56|1128)=)")  # onto the next line
_CHECKSUM = re.compile(rb"\d{1,3}")

Log = bytes | mmap.mmap


class Logged(NamedTuple):
    line: int
    fields: list[Node]

    def get(self, tag: int) -> bytes | None:
        return next((field.value for field in self.fields if field.tag == tag), None)

    def text(self, tag: int) -> str:
        return read_text(self.get(tag) or b"")

    def is_cut_short(self) -> bool:
        """It has no CheckSum(10), and is shorter than it says."""
        stated = self.get(Tag.BODY_LENGTH) or b""
        return self.fields[-1].tag != Tag.CHECK_SUM and stated.isdigit() and self._length() < int(stated[-9:])

    def framing_faults(self) -> list[str]:
        """Logs are often edited or masked after the fact, so these say little about the content."""
        faults = []
        length, last = self.get(Tag.BODY_LENGTH), self.fields[-1]
        if self.is_cut_short():
            return ["the message is cut short"]
        if length is not None and length.lstrip(b"0") != b"%d" % self._length():
            faults.append(f"BodyLength(9) should be {self._length()}")
        if last.tag == Tag.CHECK_SUM and last.value != b"%03d" % (actual := sum(serialize(self.fields[:-1])) % 256):
            faults.append(f"CheckSum(10) should be {actual:03}")
        return faults

    def _length(self) -> int:
        first = next(index for index, field in enumerate(self.fields) if field.tag == Tag.BODY_LENGTH) + 1
        return len(serialize(field for field in self.fields[first:] if field.tag != Tag.CHECK_SUM))


def logged_messages(source: Source, encoding: str | None = None) -> Iterator[Logged]:
    found = False
    with _mapped(source, encoding) as log:
        line_end = b"\n" if log.find(b"\n") >= 0 else b"\r"
        line, counted, at = 1, 0, 0
        while start := _START.search(log, at):
            while counted < start.start():
                step = min(start.start(), counted + MAX_MESSAGE_BYTES)
                line, counted = line + log[counted:step].count(line_end), step
            fields, at = _fields(log, start.start(), start["separator"])
            if at - start.start() > MAX_MESSAGE_BYTES:
                raise BadFile(f"{source.name}, line {line}: a message is over the limit of {MAX_MESSAGE_BYTES} bytes.")
            if any(field.tag in (Tag.BEGIN_STRING, Tag.MSG_TYPE) for field in fields):
                found = True
                yield Logged(line, fields)
    if not found:
        raise BadFile(f"{source.name} holds no FIX message. One looks like 8=FIX.4.4|9=5|35=0|10=163|.")


@contextmanager
def _mapped(source: Source, encoding: str | None) -> Iterator[Log]:
    """FIX is bytes, so only a log in some other encoding is decoded."""
    with ExitStack() as held:
        file: IO[bytes] = held.enter_context(source.path.open("rb"))
        if encoding or marked_encoding(source.head()) not in (None, "utf-8-sig"):
            file = held.enter_context(TemporaryFile())
            with source.text(encoding) as text:
                while block := text.read(MAX_MESSAGE_BYTES):
                    file.write(block.encode(errors="surrogateescape"))
        yield held.enter_context(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)) if file.seek(0, 2) else b""


def _fields(log: Log, start: int, separator: bytes) -> tuple[list[Node], int]:
    """The fields of the message at `start`, and where it ends."""
    # A separator that no tag follows is part of its value, as in "58=too late; try again".
    value_end = re.compile(rb"%b(?=\d{1,9}=|[ \t]*(?:[\r\n]|\Z))|[\r\n]|\Z" % re.escape(separator))
    length_tags = LATEST.dictionary.length_tags
    fields: list[Node] = []
    at, has_type = start, False
    while at - start <= MAX_MESSAGE_BYTES and (label := _TAG.match(log, at)):
        tag = int(label[1])
        if fields and (tag == Tag.BEGIN_STRING or (tag == Tag.MSG_TYPE and has_type)):
            break
        has_type |= tag == Tag.MSG_TYPE
        at = label.end()
        if tag == Tag.CHECK_SUM and (digits := _CHECKSUM.match(log, at)):
            return [*fields, Node(tag, digits[0])], digits.end()
        is_data = bool(fields) and length_tags.get(tag) == fields[-1].tag
        end = _data_end(log, at, fields[-1].value, separator) if is_data else 0
        end = end or _value_end(log, at, value_end, separator)
        has_separator = log[end : end + len(separator)] == separator
        fields.append(Node(tag, log[at:end] if has_separator else log[at:end].rstrip()))
        at = end + len(separator) if has_separator else end
        if has_separator and (wrapped := _WRAPPED.match(log, at)):
            at = wrapped.end()
    return fields, at


def _data_end(log: Log, start: int, length: bytes, separator: bytes) -> int:
    """A data field may hold any byte. 0 if its length is wrong."""
    end = start + int(length) if length.isdigit() and len(length) < 8 else 0
    return end if end and log[end : end + len(separator)] == separator else 0


def _value_end(log: Log, start: int, pattern: re.Pattern[bytes], separator: bytes) -> int:
    limit = start + MAX_MESSAGE_BYTES + 1
    if separator == _SOH and (end := log.find(_SOH, start, limit)) >= 0:
        value = log[start:end]
        # A text may have several lines, but a line that is cut short must not run into the next message.
        if (b"\n" not in value and b"\r" not in value) or not _START.search(log, start, end + 12):
            return end
    found = pattern.search(log, start, limit)
    return found.start() if found else limit
