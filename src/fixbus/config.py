"""The settings: a TOML file, overridden by FIXBUS_SECTION__KEY in the environment."""

import re
import tomllib
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any, Self, get_args

from pydantic import Field, PrivateAttr, ValidationError, model_validator
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from fixbus.errors import UsageError, nearest
from fixbus.settings.base import config_folder, is_loopback
from fixbus.settings.kafka import KafkaSettings, LocalSettings
from fixbus.settings.operations import ConsoleSettings, LogSettings, MonitorSettings
from fixbus.settings.sessions import IngressSettings, SessionSettings
from fixbus.settings.workflows import LimitSettings, StatisticsSettings
from fixbus.text import UNDECODED, marked_encoding

DEFAULT_FILE = Path("fixbus.toml")

_ESCAPED_PATH = re.compile(r"([A-Za-z]:|\.\.?)[\b\t\n\f\r]")  # "C:\temp" holds a tab
_BACKSLASH = "Put a Windows path in single quotes: 'C:\\data'."
_SLIPS = {
    "\\": _BACKSLASH,
    **dict.fromkeys("\u201c\u201d\u2018\u2019", "Use straight quotation marks."),
    "\xa0": "The line has a no-break space. Use a plain one.",
}


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="FIXBUS_", env_nested_delimiter="__", extra="forbid", hide_input_in_errors=True
    )

    kafka: KafkaSettings = KafkaSettings()
    local: LocalSettings = Field(default_factory=LocalSettings)
    ingress: IngressSettings = IngressSettings()
    console: ConsoleSettings = ConsoleSettings()
    monitor: MonitorSettings = MonitorSettings()
    logs: LogSettings = LogSettings()
    limits: LimitSettings = LimitSettings()
    statistics: StatisticsSettings = StatisticsSettings()
    sessions: list[SessionSettings] = [
        SessionSettings(comp_id="CLIENT"),
        SessionSettings(comp_id="CLIENT42", version="FIX.4.2"),
        SessionSettings(comp_id="FEED", roles=["feed"]),
    ]

    _file: Path | None = PrivateAttr(None)

    @property
    def file(self) -> Path | None:
        return self._file

    def adopt_sessions(self, newer: "Settings") -> None:
        """Sessions are the one part that changes while running. Look them up anew each time."""
        self.__dict__.update(sessions=newer.sessions, session_of=newer.session_of, _owners=newer._owners)

    @property
    def bootstrap(self) -> str:
        return self.kafka.bootstrap or f"127.0.0.1:{self.local.port}"

    @property
    def gateways(self) -> list[str]:
        return sorted({self.ingress.gateway, *(session.gateway for session in self.sessions)})

    @property
    def accepted_sessions(self) -> list[SessionSettings]:
        """Those that log on at `ingress.listen`."""
        return [each for each in self.sessions if not each.connect and each.gateway == self.ingress.gateway]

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

    @model_validator(mode="after")
    def _protected(self) -> Self:
        ingress = self.ingress
        checks_certificates = bool(ingress.tls and ingress.tls.ca)
        for session in self.accepted_sessions:
            if session.certificate_name and not checks_certificates:
                raise ValueError(f"{session.comp_id} has a certificate_name, which needs ingress.tls.ca")
            if not (is_loopback(ingress.listen) or ingress.allow_unprotected) and not (
                session.password_hash or session.allow or checks_certificates
            ):
                raise ValueError(
                    f"anyone who reaches {ingress.listen} could log on as {session.comp_id}. Give it a "
                    "password_hash or an allow list, set ingress.tls.ca, or set ingress.allow_unprotected"
                )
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
    values = _read_toml(path) if path else {}
    outside = config_folder.set(path and path.parent)
    try:
        settings = checked_settings(values, str(path or "FIXBUS_* in the environment"))
    finally:
        config_folder.reset(outside)
    settings._file = path
    return settings


def _read_toml(path: Path) -> dict[str, Any]:
    """As any editor saves it. A comment may be in any encoding, since nothing reads it."""
    try:
        data = path.read_bytes()
        text = data.decode(marked_encoding(data) or "utf-8", "surrogateescape")
        lines = re.split(r"\r*\n|\r", text.removesuffix("\x1a"))
        values = tomllib.loads("\n".join(lines))
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise UsageError(f"{path} is not whole text. Save it again, as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = lines[int(at[1]) - 1] if at else ""
        advice = next((advice for sign, advice in _SLIPS.items() if sign in line), "")
        raise UsageError(f"{path} is not TOML: {error}. {advice}".strip()) from None
    _check_text(path, values)
    return values


def _check_text(path: Path, value: Any, key: str = "") -> None:
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else zip(repeat(key), value):
            _check_text(path, item, name)
    elif isinstance(value, str) and UNDECODED.search(value):
        raise UsageError(f'{path}: the value of "{key}" is not UTF-8. Save the file as UTF-8.')
    elif isinstance(value, str) and _ESCAPED_PATH.match(value):
        raise UsageError(f'{path}: the value of "{key}" has a backslash that TOML took for an escape. {_BACKSLASH}')


def checked_settings(values: dict[str, Any], source: str) -> Settings:
    try:
        return Settings(**values)
    except SettingsError as error:
        raise UsageError(f"FIXBUS_* in the environment: {error}") from None
    except ValidationError as error:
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
            section = [part for part in (annotation, *get_args(annotation)) if hasattr(part, "model_fields")][-1]
    return f'unknown setting "{where}". {nearest(key, section.model_fields)}'
