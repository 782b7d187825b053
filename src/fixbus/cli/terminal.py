"""What every command shares: the -c option, logs, and signals."""

import io
import logging
import re
import signal
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, TextIO

import typer

Config = Annotated[
    Path | None,
    typer.Option("--config", "-c", metavar="FILE", help="Settings. Default: ./fixbus.toml, else built in."),
]

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from a file or a peer must not drive the terminal."""
    return _CONTROLS.sub(lambda control: f"\\x{ord(control[0]):02x}", text)


def print_json(lines: Iterable[str]) -> None:
    """JSON is UTF-8 whatever the locale. It lets some control characters stand, which are escaped here."""
    text = _CONTROLS.sub(lambda control: f"\\u{ord(control[0]):04x}", "".join(f"{line}\n" for line in lines))
    sys.stdout.buffer.write(text.encode())


class _Stderr(logging.StreamHandler[TextIO]):
    """Writes to what is now standard error, which a progress bar replaces while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        self.stream = sys.stderr
        super().emit(record)


class _Readable(logging.Formatter):
    def __init__(self, who: str) -> None:
        super().__init__()
        self._who = f"{who}: " if who else ""

    def format(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
        return printable(f"{self.formatTime(record, '%H:%M:%S')} {self._who}{level}{super().format(record)}")


def start_logging(who: str = "", level: int = logging.INFO) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = _Stderr()
    handler.setFormatter(_Readable(who))
    logging.basicConfig(level=level, handlers=[handler], force=True)


def interrupt_on_signals() -> None:
    """Raise KeyboardInterrupt for SIGTERM too, and for SIGINT even in a shell's background job."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
