"""The Kafka cluster: client settings, topics, and offsets."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka import IsolationLevel, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic, OffsetSpec  # type: ignore[attr-defined]

from fixbus.config import Settings
from fixbus.errors import FixbusError, UsageError
from fixbus.records.topics import Keep, Topic

Place = tuple[str, int]  # a topic's name after the prefix, and a partition

MAX_BATCH_BYTES = 16 * 1024 * 1024
PATIENCE = 10.0  # seconds that a call to Kafka, and a transaction, may take
_DAY_MS = 86_400_000

log = logging.getLogger(__name__)

# librdkafka reports every retry. What matters to a user reaches them as a KafkaFailure.
_client_log = logging.getLogger("fixbus.librdkafka")
_client_log.setLevel(logging.CRITICAL)


class KafkaFailure(FixbusError):
    """Kafka did not do what was asked. What was under way may or may not have been committed."""


@contextmanager
def translated(doing: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        cause = error.args[0]
        raise KafkaFailure(f"{doing}: {cause.str() if isinstance(cause, KafkaError) else cause}") from None


class Cluster:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._partitions: dict[str, int] = {}
        try:
            self._admin = AdminClient(self.client_config())
        except KafkaException as error:
            raise UsageError(f"kafka.client: {error.args[0].str()}") from None

    def client_config(self, **fixed: Any) -> dict[str, Any]:
        """`fixed` has what the guarantees rest on, with "_" for ".". The user's settings cannot change it."""
        defaults = {
            "bootstrap.servers": self.settings.bootstrap,
            "client.id": self.settings.kafka.prefix,
            "logger": _client_log,
            "log_level": 2,
            "message.max.bytes": MAX_BATCH_BYTES,
            "retry.backoff.ms": 1,  # a transaction that follows another at once must always retry
            "retry.backoff.max.ms": 250,
            "reconnect.backoff.max.ms": 1000,
            "socket.nagle.disable": True,
        }
        return defaults | self.settings.kafka.client | {k.replace("_", "."): v for k, v in fixed.items()}

    def name(self, topic: Topic[Any] | str) -> str:
        """With the prefix. Groups and transactional IDs are named in the same way."""
        return f"{self.settings.kafka.prefix}.{topic if isinstance(topic, str) else topic.name}"

    def connect(self, seconds: float) -> None:
        try:
            self._admin.list_topics(timeout=seconds)
        except KafkaException:
            advice = "Check kafka.bootstrap." if self.settings.kafka.bootstrap else 'Start "fixbus up" first.'
            raise KafkaFailure(f"Kafka does not answer at {self.settings.bootstrap}. {advice}") from None

    def ensure(self, topics: Iterable[Topic[Any]]) -> None:
        """Create those that are missing, and wait until each partition has a leader."""
        wanted = {self.name(topic): topic for topic in topics}
        deadline = time.monotonic() + 3 * PATIENCE
        asked: set[str] = set()
        while missing := self._missing(wanted):
            if time.monotonic() > deadline:
                raise KafkaFailure(f"topic {missing[0]} has no leader")
            self._create([wanted[name] for name in missing if name not in asked])
            asked.update(missing)
            time.sleep(0.02)

    def check(self, topics: Iterable[Topic[Any]]) -> None:
        """Someone else may have created them. A setting that would lose data is an error."""
        wanted = {self.name(topic): self._config(topic) for topic in topics if not self.settings.kafka.in_memory}
        resources = [ConfigResource("topic", name) for name in wanted]
        answers = self._admin.describe_configs(resources, request_timeout=PATIENCE) if resources else {}
        for resource, future in answers.items():
            name = resource.name
            if error := future.exception():
                log.warning("the settings of %s cannot be checked: %s", name, error.args[0].str())
                continue
            needs, has = wanted[name], {key: str(entry.value) for key, entry in future.result().items()}
            if has["cleanup.policy"] != needs["cleanup.policy"]:
                raise UsageError(f"topic {name} must have cleanup.policy={needs['cleanup.policy']}")
            if int(has["max.message.bytes"]) < MAX_BATCH_BYTES:
                log.warning("topic %s needs max.message.bytes=%d, or a large record stops it", name, MAX_BATCH_BYTES)
            if has["message.timestamp.type"] != "LogAppendTime":
                log.warning("topic %s needs message.timestamp.type=LogAppendTime, to know a record's age", name)

    def partitions(self, topic: Topic[Any]) -> int:
        if topic.single:
            return 1
        if self.name(topic) not in self._partitions:
            self.ensure([topic])
        return self._partitions[self.name(topic)]

    def places(self, topic: Topic[Any]) -> list[Place]:
        return [(topic.name, partition) for partition in range(self.partitions(topic))]

    def end_offsets(self, places: Iterable[Place]) -> dict[Place, int]:
        """Past open transactions too, since those can hide committed records behind them."""
        return self._offsets(places, OffsetSpec.latest())  # type: ignore[no-untyped-call]

    def start_offsets(self, places: Iterable[Place]) -> dict[Place, int]:
        return self._offsets(places, OffsetSpec.earliest())  # type: ignore[no-untyped-call]

    def _offsets(self, places: Iterable[Place], spec: Any) -> dict[Place, int]:
        asked = {place: TopicPartition(self.name(place[0]), place[1]) for place in places}
        if not asked:
            return {}
        with translated("reading offsets"):
            futures = self._admin.list_offsets(
                dict.fromkeys(asked.values(), spec),
                isolation_level=IsolationLevel.READ_UNCOMMITTED,
                request_timeout=PATIENCE,
            )
            return {place: futures[partition].result().offset for place, partition in asked.items()}

    def _missing(self, names: Iterable[str]) -> list[str]:
        with translated(f"listing the topics at {self.settings.bootstrap}"):
            for name, found in self._admin.list_topics(timeout=PATIENCE).topics.items():
                if found.partitions and all(partition.leader >= 0 for partition in found.partitions.values()):
                    self._partitions[name] = len(found.partitions)
        return [name for name in names if name not in self._partitions]

    def _create(self, topics: list[Topic[Any]]) -> None:
        if not topics:
            return
        with translated("creating topics"):
            if self.settings.kafka.in_memory:  # it has no admin calls, and creates what a producer asks about
                producer = Producer(self.client_config())
                for topic in topics:
                    producer.list_topics(self.name(topic), timeout=PATIENCE)
                return
            for future in self._admin.create_topics(list(map(self._new, topics)), request_timeout=PATIENCE).values():
                error = future.exception()
                if error is not None and error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise error

    def _new(self, topic: Topic[Any]) -> NewTopic:
        partitions = 1 if topic.single else self.settings.kafka.partitions
        return NewTopic(self.name(topic), partitions, config=self._config(topic))

    def _config(self, topic: Topic[Any]) -> dict[str, str]:
        kafka = self.settings.kafka
        config = {"max.message.bytes": str(MAX_BATCH_BYTES), "message.timestamp.type": "LogAppendTime"}
        config["segment.ms"] = str(_DAY_MS)  # Kafka deletes and compacts only segments that are closed
        if topic.keep is Keep.LATEST:
            # Small segments keep a restore near the size of the state.
            config |= {"cleanup.policy": "compact", "segment.bytes": str(2 * MAX_BATCH_BYTES)}
        else:
            days = kafka.feed_retention_days if topic.keep is Keep.FEED else kafka.retention_days
            config |= {"cleanup.policy": "delete", "retention.ms": str(days * _DAY_MS)}
        return config
