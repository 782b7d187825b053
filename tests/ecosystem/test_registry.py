"""Against real Apicurio, with confluent-kafka's stock serializers."""

import json
from base64 import b64decode
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import pytest
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from fixbus.client import Client, NoAnswer, Trade
from fixbus.config import load_settings
from fixbus.records.topics import PUBLIC
from registry_server import Door, apicurio
from stack import Stack, fetch, wait_for
from wire import Peer

pytestmark = pytest.mark.broker

SCHEMAS = Path(__file__).parents[2] / "schemas/avro"
USER_INFO = "fixbus:open-sesame"


class Users:
    """What they would write, with default settings."""

    def __init__(self, stack, broker, door):
        self.stack, self.broker, self.door = stack, broker, door
        self.registry = SchemaRegistryClient({"url": door.url, "basic.auth.user.info": USER_INFO})
        self.producer = Producer({"bootstrap.servers": broker, "log_level": 0})

    def serialized(self, topic, record, schema=None):
        serializer = AvroSerializer(self.registry, json.dumps(schema or schema_of(topic)))
        return serializer(record, SerializationContext(f"{self.stack.prefix}.{topic}", MessageField.VALUE))

    def produce(self, topic, key, value):
        self.producer.produce(f"{self.stack.prefix}.{topic}", value, key)
        assert self.producer.flush(30) == 0

    def first(self, topic):
        consumer = Consumer({"bootstrap.servers": self.broker, "group.id": "test"})
        consumer.assign([TopicPartition(f"{self.stack.prefix}.{topic}", 0, OFFSET_BEGINNING)])
        message = consumer.poll(60)
        consumer.close()
        return AvroDeserializer(self.registry)(
            message.value(), SerializationContext(message.topic(), MessageField.VALUE)
        )

    def client(self, **options):
        return Client("me", load_settings(self.stack.config), **options)


def schema_of(topic):
    return json.loads((SCHEMAS / f"{topic}.avsc").read_text())


def trades_schema(*fields):
    return {"type": "record", "name": "Trade", "namespace": "fixbus", "fields": list(fields)}


def registry_settings(door, user_info=USER_INFO):
    return f'schema_registry = "{door.url}"\nregistry_client = {{ basic.auth.user.info = "{user_info}" }}'


@pytest.fixture(scope="module")
def users(tmp_path_factory, broker):
    folder = tmp_path_factory.mktemp("registry")
    with apicurio(folder) as port, Door(port, USER_INFO) as door:
        with Stack(folder, broker, kafka=registry_settings(door)) as stack:
            stack.run("statistics", "ingress", "egress")
            yield Users(stack, broker, door)
        assert not any("open-sesame" in process.output for process in stack.processes)


def last_of(client, symbol):
    return client.statistics("LAST", symbol=symbol).md_statistics[0].md_statistic_value


def test_stock_serializers_ask_and_read_the_answer(users):
    assert {f"{users.stack.prefix}.{name}-value" for name in PUBLIC} <= set(users.registry.get_subjects())
    trade = {"symbol": "IBM", "md_entry_px": Decimal("1234567.12345678"), "md_entry_size": Decimal(100)}
    users.produce("feed.trades", "IBM", users.serialized("feed.trades", trade))
    request = {
        "client": "stock",
        "md_statistic_req_id": "1",
        "symbol": "IBM",
        "md_statistics": [{"md_statistic_id": "LAST"}],
    }
    users.produce("statistics.requests", "stock", users.serialized("statistics.requests", request))
    response = users.first("statistics.responses")
    assert (response["request_id"], response["last"]) == ("1", True)
    assert response["body"]["md_statistics"][0]["md_statistic_value"] == Decimal("1234567.12345678")


def test_fix_goes_in_and_out_in_the_registrys_framing(users):
    with Peer(users.stack.port, "FEED") as feed, Peer(users.stack.port) as client:
        feed.log_on()
        feed.send("35=f|55=AIG|326=2", "35=X|268=1|279=0|269=2|55=AIG|270=48.5|271=7|60=20240102-10:00:30")
        feed.sync()
        client.log_on()
        # A median reads the feed back.
        assert client.ask("35=DO|2452=1|263=0|55=AIG|2474=1|2475=[N/A]|2456=28|2457=8|2464=7")[2478] == "339.5"
    assert users.first("feed.statuses")["security_trading_status"] == 2


def test_older_and_newer_schemas_are_read(users):
    cents = {"type": "bytes", "logicalType": "decimal", "precision": 10, "scale": 2}
    older = trades_schema(
        {"name": "md_entry_px", "type": cents},
        {"name": "md_entry_size", "type": cents},
        {"name": "symbol", "type": "string"},
        {"name": "transact_time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
    )
    newer = schema_of("feed.trades")
    newer["fields"].insert(0, {"name": "venue_note", "type": ["null", "string"], "default": None})
    rescaled = json.loads(json.dumps(schema_of("feed.trades")).replace('"scale": 18', '"scale": 4'))
    trade = {"md_entry_px": Decimal("10.25"), "md_entry_size": Decimal(3)}
    for symbol, schema, more in [
        ("OLDER", older, {"transact_time": datetime(2024, 1, 2, 10, tzinfo=UTC)}),
        ("NEWER", newer, {"venue_note": "x"}),
        ("RESCALED", rescaled, {}),
    ]:
        users.produce("feed.trades", symbol, users.serialized("feed.trades", trade | {"symbol": symbol} | more, schema))
        with users.client() as client:
            assert last_of(client, symbol) == Decimal("10.25")
    (older_trade,) = [trade for trade in users.stack.records("feed.trades") if trade["symbol"] == "OLDER"]
    assert older_trade["transact_time"] == "2024-01-02T10:00:00Z"


def test_what_the_registry_cannot_explain_is_dead_lettered_with_its_own_bytes(users):
    other = users.serialized("feed.trades", {"symbol": 7}, trades_schema({"name": "symbol", "type": "long"}))
    not_avro = users.registry.register_schema(
        "other-value", Schema('syntax = "proto3"; message A { int32 a = 1; }', "PROTOBUF")
    )
    cases = {
        b"\x00\x00\x0f\x00\x00": "does not have",
        other: "not compatible",
        b"\x00" + not_avro.to_bytes(4): "not an Avro schema",
        users.serialized("feed.trades", {"symbol": "CUT"})[:-3]: "cut short",
    }
    for value in cases:
        users.produce("feed.trades", "BAD", value)
    letters = users.stack.wait_records("dead-letters", len(cases))
    assert [b64decode(letter["value"]["base64"]) for letter in letters] == list(cases)
    assert all(words in letter["reason"] for letter, words in zip(letters, cases.values(), strict=True))


def test_a_registry_that_is_down_means_waiting(users):
    unseen = schema_of("feed.trades") | {"doc": "a schema that the service has yet to look up"}
    unseen["fields"].append({"name": "late", "type": "int", "default": 0})
    trade = users.serialized(
        "feed.trades", {"symbol": "LATE", "md_entry_px": Decimal(5), "md_entry_size": Decimal(1)}, unseen
    )
    letters, statistics = users.stack.records("dead-letters"), users.stack.processes[0]
    with users.client(timeout=2) as client, users.client(lease_seconds=3) as subscriber:
        client.publish(Trade(symbol="EARLY", md_entry_px=4, md_entry_size=1))
        wait_for(lambda: answered(client, "EARLY"), "a first answer")
        watch = subscriber.watch_statistics("LAST", symbol="EARLY")
        users.door.is_open = False
        assert answered(client, "EARLY") == 4  # known schemas need no registry
        users.produce("feed.trades", "LATE", trade)
        assert [answered(client, "LATE") for _ in range(2)] == [None, None]  # which outlasts the lease
        status, text = fetch(f"{statistics.probes}/readyz")
        assert (status, "schema registry" in text) == (503, True)
        users.door.is_open = True
        assert wait_for(lambda: answered(client, "LATE"), "the answer") == 5
        client.publish(Trade(symbol="EARLY", md_entry_px=6, md_entry_size=1))
        assert [watch.receive(30).md_statistics[0].md_statistic_value for _ in range(2)] == [4, 6]
    assert users.stack.records("dead-letters") == letters
    assert "will start again" not in statistics.output


def answered(client, symbol):
    try:
        return last_of(client, symbol)
    except NoAnswer:
        return None


def test_a_wrong_password_is_named_and_not_shown(users, tmp_path):
    stack = Stack(tmp_path, users.broker, kafka=registry_settings(users.door, "fixbus:guesswork"))
    said = stack.cli("run", "egress", status=2).stderr
    assert "refuses us (HTTP 401)" in said
    assert "guesswork" not in said
