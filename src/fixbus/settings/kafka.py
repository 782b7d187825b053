"""The settings of the Kafka cluster, of its schema registry, and of the local broker."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from fixbus.settings.base import Location, Positive, Section, TopicWord


def _flat(table: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{above}{key}.")
        else:
            yield above + key, value


def _properties(table: dict[str, Any]) -> dict[str, Any]:
    """TOML makes tables of a dotted key that is not quoted, and the environment has "_" for the dots."""
    return {key if "." in key or key == "log_level" else key.replace("_", "."): value for key, value in _flat(table)}


def _url(text: str) -> str | None:
    if text and not text.startswith(("http://", "https://")):
        raise ValueError("it must start with http:// or https://")
    return text or None


Properties = Annotated[dict[str, Any], AfterValidator(_properties), Field(repr=False)]


class KafkaSettings(Section):
    bootstrap: str | None = Field(None, description="The cluster's addresses. Leave out for the local broker")
    prefix: TopicWord = Field("fixbus", description="Starts the name of every topic, group and transactional ID")
    partitions: Positive = Field(1, description="Of new topics: how many replicas can share a service's work")
    replication_factor: Positive | None = Field(None, description="Of new topics. Leave out for the cluster's own")
    feed_retention_days: Positive = Field(30, description="Of new feed topics, from the time of writing")
    retention_days: Positive = Field(7, description="Of new request, response and journal topics")
    schema_registry: Annotated[str, AfterValidator(_url)] | None = Field(
        None, repr=False, description="Its URL. Values are then written in Confluent's framing"
    )
    in_memory: bool = Field(False, description="The cluster is librdkafka's stand-in, which the demo may use")
    client: Properties = Field({}, description="Handed to librdkafka: TLS, SASL")
    registry_client: Properties = Field({}, description="Handed to the registry's client: TLS, authentication")


class LocalSettings(Section):
    data_dir: Location = Field(
        Path(".fixbus"), validate_default=True, description="Where the local broker keeps its data"
    )
    port: int = Field(9092, gt=0, lt=65536, description="The local broker's port, on loopback")
    maven_mirror: str | None = Field(None, description="Where to fetch Kafka's jars, if not Maven's default")
