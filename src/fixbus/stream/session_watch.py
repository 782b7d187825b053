"""Takes up changes to the sessions in the configuration file, while running."""

import logging

from fixbus.config import Settings, load_settings
from fixbus.errors import UsageError

log = logging.getLogger(__name__)


class SessionWatch:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._applied = self._seen = b""

    def reload(self) -> bool:
        """True if the sessions have changed."""
        file = self._settings.file
        try:
            before, self._seen = self._seen, file.read_bytes() if file else b""
        except OSError:
            return False  # an editor is replacing it
        if not self._seen or self._seen != before or self._seen == self._applied:
            return False  # it must be the same twice, since a file that is half written may well be valid
        self._applied = self._seen
        try:
            newer = load_settings(file)
        except UsageError as error:
            log.error("the sessions stay as they were: %s", error)
            return False
        if newer.model_dump(exclude={"sessions"}) != self._settings.model_dump(exclude={"sessions"}):
            log.warning("%s has changes outside [[sessions]]. None of it applies until a restart", file)
            return False
        if newer.sessions == self._settings.sessions:
            return False
        self._settings.adopt_sessions(newer)
        log.info("the sessions have been read again from %s", file)
        return True
