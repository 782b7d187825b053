"""Writes schemas/avro from the models: one file for each public topic.

python tools/generate_schemas.py
"""

import json
from pathlib import Path

from fixbus.records.schema import schema_of
from fixbus.records.topics import PUBLIC

SCHEMAS = Path(__file__).parents[1] / "schemas/avro"


def generate() -> dict[str, str]:
    return {f"{name}.avsc": json.dumps(schema_of(topic.model), indent=2) + "\n" for name, topic in PUBLIC.items()}


if __name__ == "__main__":
    for file_name, text in generate().items():
        (SCHEMAS / file_name).write_text(text)
