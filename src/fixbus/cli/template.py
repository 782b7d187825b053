"""A fixbus.toml that says what the defaults are, derived from the settings' own declarations."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from fixbus.config import Settings

_HEADING = """\
# fixbus settings. These are the defaults: delete what you do not change.
# Any of them can come from the environment instead, as in FIXBUS_KAFKA__BOOTSTRAP."""

_DEMO_ONLY = {"in_memory"}
_OF_EVERY_SESSION = {"comp_id", "version", "roles"}
_COMMENT_COLUMN = 32


def template() -> str:
    defaults = Settings.model_construct()  # without what the environment says
    lines = [_HEADING]
    for name, section in defaults:
        if isinstance(section, BaseModel):
            lines += _table(name, section)
    for index, session in enumerate(defaults.sessions):
        lines += ["", "[[sessions]]"]
        for name, value in session.model_dump(mode="json").items():
            if index == 0:
                lines.append(_setting(session, name, value, active=name in _OF_EVERY_SESSION))
            elif name in _OF_EVERY_SESSION:
                lines.append(f"{name} = {json.dumps(value)}")
    return "\n".join(lines) + "\n"


def _table(title: str, section: BaseModel) -> Iterator[str]:
    inner = {name: part for name, part in section if isinstance(part, BaseModel)}
    yield f"\n[{title}]"
    for name, value in section.model_dump(mode="json", exclude=_DEMO_ONLY | set(inner)).items():
        # TOML has no null, and an empty table written here could not be added to further down.
        yield _setting(section, name, value, active=value not in (None, {}, []))
    for name, part in inner.items():
        yield from _table(f"{title}.{name}", part)


def _setting(section: BaseModel, name: str, value: Any, active: bool) -> str:
    line = f"{'' if active else '# '}{name} = {'...' if value is None else json.dumps(value)}"
    description = type(section).model_fields[name].description
    return f"{line:{_COMMENT_COLUMN}} # {description}" if description else line
