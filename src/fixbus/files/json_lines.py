"""Reads JSON Lines as the records of a topic."""

import json
from collections.abc import Iterable, Iterator
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from fixbus.files.table import BadFile
from fixbus.records.intake import Publication, publication
from fixbus.records.topics import Topic

_MAX_RECORD_BYTES = 15 * 1024 * 1024  # leaves room for Kafka's own framing in a batch of 16 MiB


def read_json_lines(topic: Topic[Any], lines: Iterable[bytes], source: str) -> Iterator[Publication]:
    for number, line in enumerate(lines, 1):
        try:
            if text := line.decode("utf-8-sig").strip():
                yield _publication(topic, text)
        except UnicodeError:
            raise BadFile(f"{source}, line {number}: the text is not UTF-8. Save it as UTF-8.") from None
        except (ValueError, OverflowError, RecursionError) as error:
            raise BadFile(f"{source}, line {number}: {_explain(topic, error)}") from None


def _publication(topic: Topic[Any], text: str) -> Publication:
    fields = json.loads(text, parse_float=Decimal)  # a price written as a number stays exact
    if not isinstance(fields, dict):
        raise ValueError('this is not a JSON object. Write each record like {"symbol": "IBM", ...}.')
    made = publication(topic, topic.model.model_validate(fields))
    if not made.key:
        needed = "symbol or security_id" if hasattr(topic.model, "instrument_key") else "its key field"
        raise ValueError(f"the record has no key. Fill in {needed}.")
    if len(made.key) + len(made.value) > _MAX_RECORD_BYTES:
        raise ValueError(f"the record is over the limit of {_MAX_RECORD_BYTES} bytes.")
    return made


def _explain(topic: Topic[Any], error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"this is not JSON ({error.msg} at character {error.colno}). Put one whole record on each line."
    if isinstance(error, ValidationError):
        return " ".join(_explain_field(topic, fault) for fault in error.errors()[:3])
    return str(error)


def _explain_field(topic: Topic[Any], fault: ErrorDetails) -> str:
    where = ".".join(map(str, fault["loc"]))
    if fault["type"] == "missing":
        return f'field "{where}" is required.'
    if fault["type"] != "extra_forbidden":
        return f'field "{where}": {fault["msg"].removeprefix("Value error, ")}.'
    nearest = get_close_matches(where, topic.model.model_fields, n=1)
    hint = f'Did you mean "{nearest[0]}"?' if nearest else f"Its fields: {', '.join(topic.model.model_fields)}."
    return f'{topic.model.__name__} has no field "{where}". {hint}'
