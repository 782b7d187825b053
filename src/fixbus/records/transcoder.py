"""FIX text to Avro and back, with no Python object for a field.

A `Mapping` is the table for one model. It writes the newest FIX version; `dialect` does the rest.
"""

from array import array
from typing import Any

from fixbus.fix.buffer import Buffer
from fixbus.fix.dictionary import BODY, Layout
from fixbus.fix.faults import Invalid, RejectReason
from fixbus.fix.message import Message
from fixbus.fix.tags import SECRET_TAGS, SESSION_TAGS
from fixbus.fix.values import read_int
from fixbus.fix.versions import LATEST
from fixbus.records.composites import Array, Optional, dump
from fixbus.records.extras import to_wire
from fixbus.records.scalars import Bytes, Cursor, Kind, Text, put_long
from fixbus.records.schema import REQUIRED, Attribute, attributes, kind_of

_TEXT = Text()
_BYTES = Bytes()
_NOT_CARRIED = SESSION_TAGS | SECRET_TAGS


class Slot:
    """One field of a model."""

    def __init__(self, field: Attribute, position: int, layout: Layout | None) -> None:
        self.name = field.name
        self.tag = field.tag
        self.position = position
        self.label = b"%d=" % field.tag
        self.kind = kind_of(field.annotation)
        self.optional = self.kind if isinstance(self.kind, Optional) else None
        self.scalar: Kind = self.kind if self.optional is None else self.optional.kind
        self.default = None if field.default is REQUIRED else dump(self.kind, b"", field.default)
        member = None if layout is None else layout.members.get(field.tag)
        self.rank = -1 if member is None else member.rank
        self.required = member is not None and member.required
        self.entries: Mapping | None = None
        if field.tag and isinstance(self.kind, Array):
            self.entries = Mapping(field.annotation.__args__[0], None if member is None else member.group)


class Mapping:
    """Not for use by two threads at once."""

    def __init__(self, model: Any, layout: Layout | None) -> None:
        self.slots = [Slot(field, position, layout) for position, field in enumerate(attributes(model))]
        self.by_tag = {slot.tag: slot for slot in self.slots if slot.tag}
        by_name = {slot.name: slot for slot in self.slots}
        self.header, self.extra = by_name.get("header"), by_name["extra"]
        written = [slot for slot in self.by_tag.values() if slot.tag not in SESSION_TAGS]
        self.fix_order = sorted(written, key=_rank)
        self.places = array("i", bytes(4 * len(self.slots)))  # of each slot, in what is being read

    def to_avro(self, out: Buffer, message: Message, start: int, end: int, given: dict[str, Any]) -> None:
        """Write the fields [start, end) of a message. `given` has values for those that are absent."""
        extras, headers = [], []
        for position in range(len(self.slots)):
            self.places[position] = -1
        index = start
        while index < end:
            tag = message.tags[index]
            slot = self.by_tag.get(tag)
            if slot is not None and self.places[slot.position] < 0 and _fits(slot, message, index):
                self.places[slot.position] = index
            elif tag not in _NOT_CARRIED:
                member = message.layout.members.get(tag) if start == 0 else None
                if member is not None and member.section != BODY:
                    headers.append(index)
                else:
                    extras.append(index)
            index = message.nexts[index]
        for slot in self.slots:
            index = self.places[slot.position]
            if index >= 0:
                _write_slot(out, slot, message, index)
            elif slot is self.extra:
                _write_unnamed(out, message, extras)
            elif slot is self.header:
                _write_unnamed(out, message, headers)
            elif slot.name in given:
                slot.kind.write(out, given[slot.name])
            elif slot.default is not None:
                out.append(slot.default)
            else:
                text = f"{LATEST.dictionary.name(slot.tag)} is required"
                raise Invalid(RejectReason.REQUIRED_TAG_MISSING, slot.tag, text)

    def to_fix(self, cursor: Cursor, out: Buffer) -> bool:
        """Write one record. True if it has unnamed fields, which may be out of the dictionary's order."""
        for slot in self.slots:
            self.places[slot.position] = cursor.at
            slot.kind.skip(cursor)
        end = cursor.at
        unordered = self.header is not None and self._unnamed_to_fix(self.header, cursor, out)
        extra_due = True
        for slot in self.fix_order:
            if slot.entries is not None and extra_due:
                # After a group, a private tag would be read as part of its last entry.
                unordered |= self._unnamed_to_fix(self.extra, cursor, out)
                extra_due = False
            cursor.at = self.places[slot.position]
            if slot.entries is not None:
                unordered |= _group_to_fix(slot, slot.entries, cursor, out)
            elif slot.optional is None or slot.optional.present(cursor):
                _field_to_fix(slot, cursor, out)
        if extra_due:
            unordered |= self._unnamed_to_fix(self.extra, cursor, out)
        cursor.at = end
        return unordered

    def _unnamed_to_fix(self, slot: Slot, cursor: Cursor, out: Buffer) -> bool:
        cursor.at = self.places[slot.position]
        if cursor.data[cursor.at] == 0:
            return False
        out.append(to_wire(slot.kind.read(cursor), LATEST.dictionary))
        return True


def _rank(slot: Slot) -> int:
    return slot.rank


def _fits(slot: Slot, message: Message, index: int) -> bool:
    """A counter with no entries is kept as an unnamed field, unless it is written back anyway."""
    has_entries = message.nexts[index] > index + 1
    return not has_entries if slot.entries is None else has_entries or slot.required


def _write_slot(out: Buffer, slot: Slot, message: Message, index: int) -> None:
    if slot.entries is not None:
        if message.nexts[index] > index + 1:
            put_long(out, read_int(message.data, message.starts[index], message.ends[index]))
        start = index + 1
        while start < message.nexts[index]:
            end = message.entry_end(start, index)
            slot.entries.to_avro(out, message, start, end, {})
            start = end
        out.put(0)
        return
    if slot.optional is not None:
        put_long(out, 1)
    try:
        slot.scalar.from_fix(out, message.data, message.starts[index], message.ends[index])
    except ValueError:
        wanted = LATEST.dictionary.fields[slot.tag].format.wanted
        raise message.wrong_value(RejectReason.BAD_FORMAT, index, f"not {wanted}") from None
    except OverflowError:
        raise message.wrong_value(RejectReason.VALUE_OUT_OF_RANGE, index, "too large") from None


def _write_unnamed(out: Buffer, message: Message, firsts: list[int]) -> None:
    """An array of FixField: these fields, and the groups that they count."""
    count = 0
    for first in firsts:
        count += message.nexts[first] - first
    if count:
        put_long(out, count)
    for first in firsts:
        for index in range(first, message.nexts[first]):
            tag = message.tags[index]
            is_data = tag in message.dictionary.length_tags
            put_long(out, tag)
            put_long(out, is_data)
            kind = _BYTES if is_data else _TEXT
            kind.from_fix(out, message.data, message.starts[index], message.ends[index])
    out.put(0)


def _field_to_fix(slot: Slot, cursor: Cursor, out: Buffer) -> None:
    before = out.size
    out.append(slot.label)
    slot.scalar.to_fix(cursor, out)
    if out.size == before + len(slot.label):
        out.size = before  # FIX has no empty values
    else:
        out.put(1)


def _group_to_fix(slot: Slot, entries: Mapping, cursor: Cursor, out: Buffer) -> bool:
    start = cursor.at
    total = 0
    while count := cursor.block():
        total += count
        for _ in range(count):
            for member in entries.slots:
                member.kind.skip(cursor)
    if total or slot.required:
        out.append(slot.label)
        out.put_digits(total, 1)
        out.put(1)
    cursor.at = start
    unordered = False
    while count := cursor.block():
        for _ in range(count):
            unordered |= entries.to_fix(cursor, out)
    return unordered
