"""A logged message with every field named, as lines of text or as JSON."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fixbus.cli.terminal import printable
from fixbus.files.fix_logs import Logged
from fixbus.files.fix_quirks import FRAMING, LogReader
from fixbus.fix.dictionary import Dictionary
from fixbus.fix.faults import Garbled, RejectReason
from fixbus.fix.fields import Node, flatten
from fixbus.fix.masking import is_secret
from fixbus.fix.tags import Tag
from fixbus.fix.values import read_text
from fixbus.fix.versions import LATEST

_NAME_WIDTH = 40
_BROKEN_GROUPS = {RejectReason.GROUP_COUNT, RejectReason.GROUP_OUT_OF_ORDER}

Field = dict[str, Any]


class Described(NamedTuple):
    line: int
    msg_type: str
    name: str | None
    fields: list[Field]
    warnings: list[str]


def described(logged: Logged, reader: LogReader) -> Described:
    msg_type, warnings = logged.text(Tag.MSG_TYPE), logged.framing_faults()
    try:
        message = reader.as_written(logged)
    except Garbled as error:
        dictionary, nodes = LATEST.dictionary, logged.fields
        warnings.append(str(error))
    else:
        dictionary, nodes = message.dictionary, list(_in_logged_order(logged, message.tree()))
        if message.fault is not None and message.fault.reason in _BROKEN_GROUPS:
            warnings.append(str(message.fault))
    fields = _fields(nodes, dictionary, msg_type)
    return Described(logged.line, msg_type, dictionary.message_names.get(msg_type), fields, warnings)


def _in_logged_order(logged: Logged, tree: list[Node]) -> Iterator[Node]:
    """The tree has a frame of the reader's making. This puts the log's own back, where it stood."""
    body = (node for node in tree if node.tag not in FRAMING)
    grouped = 0
    for field in logged.fields:
        if field.tag in FRAMING:
            yield field
        elif grouped:
            grouped -= 1
        elif node := next(body, None):
            grouped = sum(each.tag not in FRAMING for each in flatten([node])) - 1
            yield node


def _fields(nodes: Sequence[Node], dictionary: Dictionary, msg_type: str) -> list[Field]:
    fields = []
    for tag, value, entries in nodes:
        text = "***" if is_secret(msg_type, tag) else read_text(value)
        known = [each.fields[tag] for each in (dictionary, LATEST.dictionary) if tag in each.fields]
        field: Field = {"tag": tag, "name": known[0].name if known else None, "value": text}
        if tag == Tag.MSG_TYPE:
            meanings = [dictionary.message_names.get(text)]
        else:
            codes = text.split() if known and known[0].type == "list" else [text]
            meanings = [next((each.meanings[code] for each in known if code in each.meanings), None) for code in codes]
        if any(meanings):
            field["meaning"] = ", ".join(meaning or "?" for meaning in meanings)
        if entries:
            field["entries"] = [_fields(entry, dictionary, msg_type) for entry in entries]
        fields.append(field)
    return fields


def as_object(message: Described) -> str:
    return json.dumps(message._asdict(), ensure_ascii=False)


def as_lines(message: Described) -> Iterator[str]:
    yield printable(f"line {message.line}: {message.name or 'Message'} (35={message.msg_type})")
    yield from (f"  warning: {warning}" for warning in message.warnings)
    yield from _lines(message.fields, "  ", "  ")


def _lines(fields: list[Field], first_indent: str, indent: str) -> Iterator[str]:
    for index, field in enumerate(fields):
        label = f"{indent if index else first_indent}{field['name'] or 'Unknown'}({field['tag']})"
        value = printable(field["value"]).replace("\n", "\\n")
        yield f"{label:{_NAME_WIDTH}} {value}" + (f"  ({field['meaning']})" if "meaning" in field else "")
        for entry in field.get("entries", ()):
            yield from _lines(entry, f"{indent}  - ", f"{indent}    ")
