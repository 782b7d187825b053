"""The settings: a TOML file, overridden by FIXBUS_SECTION__KEY in the environment."""

import tomllib
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from fixbus.errors import UsageError
from fixbus.fix.versions import VERSIONS
from fixbus.records.statistics import Statistic

DEFAULT_FILE = Path("fixbus.toml")


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise ValueError(f'"{address}" is not an address like 127.0.0.1:9878')
    return host.strip("[]"), int(port)


def _address(address: str) -> str:
    split_address(address)
    return address


def _version(name: str) -> str:
    if name not in VERSIONS:
        raise ValueError(f'"{name}" is not one of {", ".join(VERSIONS)}')
    return name


Address = Annotated[str, AfterValidator(_address)]
CompID = Annotated[str, Field(pattern=r"^[ -~]+$")]
TopicWord = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]+$")]
Positive = Annotated[int, Field(gt=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class KafkaSettings(Section):
    bootstrap: str | None = Field(None, description="The cluster's addresses. Leave out for the local broker")
    prefix: TopicWord = Field("fixbus", description="Starts the name of every topic and group")
    partitions: Positive = Field(1, description="Of new topics: how many replicas can share a service's work")
    feed_retention_days: Positive = Field(30, description="Of new feed topics, from the time of writing")
    retention_days: Positive = Field(7, description="Of new request, response and journal topics")
    in_memory: bool = Field(False, description="The cluster is librdkafka's stand-in, which the demo may use")
    client: dict[str, Any] = Field({}, description="Handed to librdkafka: TLS, SASL")


class LocalSettings(Section):
    data_dir: Path = Field(Path(".fixbus"), description="Where the local broker keeps its data")
    port: int = Field(9092, gt=0, lt=65536, description="The local broker's port, on loopback")
    maven_mirror: str | None = Field(None, description="Where to fetch Kafka's jars, if not Maven's default")


class IngressSettings(Section):
    listen: Address = Field("127.0.0.1:9878", description="Where FIX clients connect")
    comp_id: CompID = Field("FIXBUS", description="Our own CompID")
    gateway: TopicWord = Field("main", description="Whose sessions this process serves")


class ConsoleSettings(Section):
    listen: Address = "127.0.0.1:8080"


class LimitSettings(Section):
    subscriptions: Positive = Field(10_000, description="Live subscriptions of one client to one service")


class MarketHours(Section):
    timezone: str = "UTC"


class StatisticsSettings(Section):
    clock: Literal["wall", "feed"] = Field("wall", description="feed: now is the newest event's time")
    markets: dict[str, MarketHours] = {}
    predefined: list[Statistic] = []


class SessionSettings(Section):
    comp_id: CompID = Field(description="The counterparty's CompID, and its name as a client")
    version: Annotated[str, AfterValidator(_version)] = "FIX.5.0SP2"
    roles: list[Literal["client", "feed"]] = Field(["client"], description="client asks; feed publishes")
    accounts: list[str] = Field([], description="Whose fills it may aggregate, besides its own name's")
    forward: list[str] = Field([], description="Other MsgTypes to put on messages.in")
    strict: bool = Field(False, description="Refuse all that its dictionary does not allow")
    reset_on_logon: bool = Field(False, description="Start both sequence numbers at 1 on every logon")
    keep_subscriptions: bool = Field(False, description="They outlive a logout; updates wait for a resend")
    end_of_snapshot: bool = Field(False, description="End each market structure snapshot with 35=DR")
    gateway: TopicWord = Field("main", description="The gateway that serves it")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FIXBUS_", env_nested_delimiter="__", extra="forbid")

    kafka: KafkaSettings = KafkaSettings()
    local: LocalSettings = LocalSettings()
    ingress: IngressSettings = IngressSettings()
    console: ConsoleSettings = ConsoleSettings()
    limits: LimitSettings = LimitSettings()
    statistics: StatisticsSettings = StatisticsSettings()
    sessions: list[SessionSettings] = [
        SessionSettings(comp_id="CLIENT"),
        SessionSettings(comp_id="CLIENT42", version="FIX.4.2"),
        SessionSettings(comp_id="FEED", roles=["feed"]),
    ]

    @property
    def bootstrap(self) -> str:
        return self.kafka.bootstrap or f"127.0.0.1:{self.local.port}"

    @cached_property
    def session_of(self) -> dict[str, SessionSettings]:
        return {session.comp_id: session for session in self.sessions}

    def owner(self, account: str) -> str:
        """The session that lists an account, else the client of the same name."""
        return self._owners.get(account, account)

    @cached_property
    def _owners(self) -> dict[str, str]:
        return {account: session.comp_id for session in self.sessions for account in session.accounts}

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for session in self.sessions:
            if self.session_of[session.comp_id] is not session:
                raise ValueError(f'two sessions have the comp_id "{session.comp_id}"')
            for account in session.accounts:
                if (owner := self.owner(account)) != session.comp_id:
                    raise ValueError(f'account "{account}" is listed by both {session.comp_id} and {owner}')
        return self

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings


def load_settings(path: Path | None = None) -> Settings:
    """From `path`, else ./fixbus.toml if there is one, else the defaults."""
    path = path or (DEFAULT_FILE if DEFAULT_FILE.exists() else None)
    try:
        return Settings(**(tomllib.loads(path.read_text("utf-8-sig")) if path else {}))
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise UsageError(f"{path} is not TOML in UTF-8: {error}") from None
    except SettingsError as error:
        raise UsageError(f"FIXBUS_* in the environment: {error}") from None
    except ValidationError as error:
        source = path or "FIXBUS_* in the environment"
        raise UsageError("\n".join(f"{source}: {_explain(fault)}" for fault in error.errors())) from None


def _explain(fault: ErrorDetails) -> str:
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])[1:]
    if fault["type"] != "extra_forbidden":
        return f"{where}{': ' if where else ''}{fault['msg'].removeprefix('Value error, ')}"
    *parents, key = map(str, fault["loc"])
    section: Any = Settings
    for parent in parents:
        if parent in section.model_fields:
            annotation = section.model_fields[parent].annotation
            section = (get_args(annotation) or (annotation,))[-1]
    nearest = get_close_matches(key, section.model_fields, n=1)
    hint = f'Did you mean "{nearest[0]}"?' if nearest else f"There are: {', '.join(section.model_fields)}."
    return f'unknown setting "{where}". {hint}'
