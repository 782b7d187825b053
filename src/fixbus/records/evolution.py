"""Reads a record that was written with another version of its schema, by Avro's rules of resolution."""

from collections.abc import Iterator
from io import BytesIO
from typing import Any

from fastavro import parse_schema, schemaless_reader
from fastavro.read import SchemaResolutionError
from fastavro.schema import to_parsing_canonical_form
from pydantic import ValidationError

from fixbus.records.base import Record
from fixbus.records.codec import Unreadable, codec
from fixbus.records.schema import schema_of


class Resolution:
    """From a writer's parsed schema to a model."""

    def __init__(self, model: type[Record], written: Any) -> None:
        self._model, self._written, self._ours = model, written, parse_schema(schema_of(model))
        self._codec = codec(model)
        self._is_same = _meaning(written) == _meaning(self._ours)

    def restated(self, body: bytes) -> bytes:
        """A whole value in the model's own schema. Raises Unreadable."""
        return self._codec.prefix + body if self._is_same else self._codec.encode(self._read(body))

    def _read(self, body: bytes) -> Record:
        name, stream = self._model.__name__, BytesIO(body)
        try:
            record = self._model.model_validate(schemaless_reader(stream, self._written, self._ours))
        except SchemaResolutionError as error:
            raise Unreadable(f"its schema is not compatible with that of {name}: {str(error)[:200]}") from None
        except ValidationError as error:
            fault = error.errors()[0]
            raise Unreadable(f"{'.'.join(map(str, fault['loc']))} of this {name}: {fault['msg']}") from None
        except Exception as error:  # fastavro raises whatever the bytes lead it to
            raise Unreadable(f"the {name} record does not fit the schema that it names: {error!r:.200}") from None
        if stream.read(1):
            raise Unreadable(f"the {name} record is damaged: there are bytes after its end")
        return record


def _meaning(schema: Any) -> tuple[str, list[Any]]:
    """Avro's canonical form drops logical types, and with them a decimal's scale and a time's unit."""
    return to_parsing_canonical_form(schema), list(_logical_types(schema))


def _logical_types(schema: Any) -> Iterator[Any]:
    if isinstance(schema, list):
        for part in schema:
            yield from _logical_types(part)
    elif not isinstance(schema, dict):
        yield None
    elif parts := [schema[key] for key in ("fields", "items", "values") if key in schema]:
        yield from _logical_types(parts)
    elif "logicalType" in schema:
        yield schema["logicalType"], schema.get("scale", 0)
    else:
        yield from _logical_types(schema["type"])
