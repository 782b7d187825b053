"""Logs on standard error: lines for a person, or JSON for a collector."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import TextIO

from fixbus.text import printable


class _Stderr(logging.StreamHandler[TextIO]):
    """Writes to what is now standard error, which a progress bar replaces while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        self.stream = sys.stderr
        super().emit(record)


class _Readable(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno == logging.INFO else record.levelname.lower()
        parts = (self._service, level, getattr(record, "comp_id", ""), super().format(record))
        line = f"{self.formatTime(record, '%H:%M:%S')} {': '.join(filter(None, parts))}"
        return printable(line).replace("\n", "\n    ")  # so that a peer's text cannot pass for a line of ours


class _Json(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "service": self._service,
            "comp_id": getattr(record, "comp_id", None),
            "message": record.getMessage(),
            "traceback": record.exc_info and self.formatException(record.exc_info),
        }
        return json.dumps({name: value for name, value in fields.items() if value})


def start_logging(service: str = "", form: str = "text", level: str = "info") -> None:
    handler = _Stderr()
    handler.setFormatter((_Json if form == "json" else _Readable)(service))
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)


def about(logger: logging.Logger, comp_id: str) -> logging.LoggerAdapter[logging.Logger]:
    """A logger whose lines name a session."""
    return logging.LoggerAdapter(logger, {"comp_id": comp_id})
