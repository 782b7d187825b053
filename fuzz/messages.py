"""Makes messages from a dictionary. Most are valid, since random bytes would never get past validation."""

from choices import Choices

from fixbus.fix.dictionary import BODY, Definition, Dictionary, Layout, Member
from fixbus.fix.tags import SESSION_TAGS

_DEEPEST = 3
_PRIVATE_TAG = 7777
_VALUES = {
    "text": [b"IBM", b"1", b"Z\xfcrich", "Zürich".encode(), b" ", b"8=FIX", b"1e5"],
    "list": [b"1", b"1 2", b" "],
    "char": [b"1", b"D", b"\xff"],
    "boolean": [b"N", b"Y"],
    "int": [b"1", b"0", b"-1", b"007", b"8999999999999999999"],
    "count": [b"1", b"0", b"31", b"007"],
    "decimal": [b"1", b"2.50", b"0", b"-0.0", b".5", b"4.2E-7", b"3e5", b"9" * 20, b"9" * 30, b"0." + b"5" * 25],
    "timestamp": [b"20240102-12:00:00", b"20161231-23:59:60.123456789012", b"00010101-00:00:00", b"99991231-23:59:59"],
    "date": [b"20240229", b"00010101", b"99991231"],
    "time": [b"12:00:00", b"23:59:60.999"],
    "month": [b"202401", b"20240131", b"202402w2"],
}


def well_framed(begin_string: bytes, body: bytes) -> bytes:
    """Written apart from the framing under test."""
    head = b"8=%b\x019=%d\x01%b" % (begin_string, len(body), body)
    return head + b"10=%03d\x01" % (sum(head) % 256)


def fields_of(choices: Choices, dictionary: Dictionary, layout: Layout, depth: int = 0) -> bytes:
    """The required fields of a message or of a group's entry and some others, but none of the session's own."""
    members = list(layout.members.values())
    body = [member for member in members if member.section == BODY] or members
    chosen = {*layout.required, *members[: depth > 0]}
    for _ in range(choices.below(8)):
        # Groups are few among the members, and they are where the faults hide.
        chosen.add(choices.pick(choices.pick([body, members, [each for each in body if each.group] or body])))
    lengths = set(dictionary.length_tags.values()) & layout.members.keys() - {layout.first_tag}
    parts = [
        _field(choices, dictionary, member, depth)
        for member in sorted(chosen, key=lambda member: member.rank)
        if member.definition.tag not in SESSION_TAGS | lengths
    ]
    if choices.one_in(8):
        tag = choices.pick([_PRIVATE_TAG, choices.below(3000)])
        parts.insert(choices.below(len(parts) + 1), b"%d=%b\x01" % (tag, _any_value(choices)))
    return b"".join(parts)


def _field(choices: Choices, dictionary: Dictionary, member: Member, depth: int) -> bytes:
    field = member.definition
    if member.group is not None:
        count = choices.pick([1, 2, 0]) if depth < _DEEPEST else 0
        entries = [fields_of(choices, dictionary, member.group, depth + 1) for _ in range(count)]
        return b"%d=%d\x01%b" % (field.tag, count, b"".join(entries))
    if field.length_tag:
        data = b"\x01" + choices.take(choices.below(8))
        return b"%d=%d\x01%d=%b\x01" % (field.length_tag, len(data), field.tag, data)
    return b"%d=%b\x01" % (field.tag, _value(choices, field))


def _value(choices: Choices, field: Definition) -> bytes:
    if choices.one_in(32):
        return _any_value(choices)
    return choices.pick(sorted(field.codes) or _VALUES[field.type])


def _any_value(choices: Choices) -> bytes:
    value = choices.pick(choices.pick(list(_VALUES.values())))
    return choices.damaged(value) if choices.one_in(2) else value
