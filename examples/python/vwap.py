"""Publishes a trade, asks for the VWAP and prints it, with confluent-kafka and fastavro alone.

pip install confluent-kafka fastavro
python examples/python/vwap.py [BOOTSTRAP [PREFIX]]
"""

import json
import sys
import time
from decimal import Decimal
from io import BytesIO
from pathlib import Path
from typing import Any
from uuid import uuid4

from confluent_kafka import Consumer, Producer, TopicPartition
from fastavro import parse_schema, schemaless_reader, schemaless_writer
from fastavro.schema import fingerprint, to_parsing_canonical_form

SCHEMAS = Path(__file__).parents[2] / "schemas/avro"
CLIENT = "python-example"


class Topic:
    """Its values are in Avro's single-object encoding: C3 01, the schema's fingerprint, the record."""

    def __init__(self, prefix: str, name: str) -> None:
        self.name = f"{prefix}.{name}"
        self._schema = parse_schema(json.loads((SCHEMAS / f"{name}.avsc").read_text()))
        self._start = b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(self._schema), "CRC-64-AVRO"))

    def send(self, producer: Producer, key: str, record: dict[str, Any]) -> None:
        body, failures = BytesIO(), []
        schemaless_writer(body, self._schema, record)
        producer.produce(self.name, self._start + body.getvalue(), key, on_delivery=lambda e, _: failures.append(e))
        if producer.flush(30) or any(failures):
            sys.exit(f"{self.name} did not take the record: {failures}")

    def read(self, value: bytes) -> Any:
        if not value.startswith(self._start):
            sys.exit(f"{self.name} has another schema, or a registry's framing")
        return schemaless_reader(BytesIO(value[len(self._start) :]), self._schema)


def main(bootstrap: str = "127.0.0.1:9092", prefix: str = "fixbus") -> None:
    trades, requests, responses = (
        Topic(prefix, name) for name in ("feed.trades", "statistics.requests", "statistics.responses")
    )
    producer = Producer({"bootstrap.servers": bootstrap, "partitioner": "murmur2_random", "enable.idempotence": True})
    consumer = Consumer({"bootstrap.servers": bootstrap, "group.id": f"{prefix}.reader", "enable.auto.commit": False})

    # Find the end before asking, so that the answer cannot slip past. librdkafka reads only what is committed.
    numbers = consumer.list_topics(responses.name, 30).topics[responses.name].partitions
    ends = {number: consumer.get_watermark_offsets(TopicPartition(responses.name, number), 30)[1] for number in numbers}
    consumer.assign([TopicPartition(responses.name, number, end) for number, end in ends.items()])

    trade = {"symbol": "IBM", "md_entry_px": Decimal("181.25"), "md_entry_size": Decimal(100)}
    trades.send(producer, "IBM", trade | {"transact_time": time.time_ns()})
    request_id, wanted = uuid4().hex, [{"md_statistic_id": "VWAP_5M"}]
    request = {"client": CLIENT, "md_statistic_req_id": request_id, "symbol": "IBM", "md_statistics": wanted}
    requests.send(producer, CLIENT, request)

    while (message := consumer.poll(30)) is not None:
        response = responses.read(message.value() or b"") if message.key() == CLIENT.encode() else None
        if response and response["request_id"] == request_id:
            consumer.close()
            report = response["body"]
            if report.get("md_statistic_request_result") != 0:
                sys.exit(f"refused: {report['text']}")
            print(f"VWAP of IBM: {report['md_statistics'][0]['md_statistic_value'].normalize():f}")
            return
    sys.exit("no answer came. Is the statistics service running?")


if __name__ == "__main__":
    main(*sys.argv[1:])
