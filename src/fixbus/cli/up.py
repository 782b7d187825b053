import logging
from contextlib import ExitStack, suppress
from pathlib import Path

from fixbus.cli.terminal import Config, interrupt_on_signals

EXAMPLES = """
fixbus up
FIXBUS_KAFKA__BOOTSTRAP=kafka:9092 fixbus up -c production.toml
"""

_CONNECT_SECONDS = 15

log = logging.getLogger(__name__)


def up(config: Config = None) -> None:
    """Run every service, and a local Kafka if none is configured.

    Prints a line that starts with "ready", restarts any process that dies, and stops on Ctrl-C or SIGTERM.
    """
    interrupt_on_signals()
    with suppress(KeyboardInterrupt):
        _supervise(config)
    log.info("stopped")


def _supervise(config: Path | None) -> None:
    from fixbus.config import load_settings
    from fixbus.errors import UsageError
    from fixbus.local.broker import LocalBroker
    from fixbus.local.ports import require_free
    from fixbus.local.supervisor import Supervisor
    from fixbus.settings.base import split_address
    from fixbus.stream.cluster import Cluster
    from fixbus.stream.runner import service_names

    settings = load_settings(config)
    host, port = split_address(settings.ingress.listen)
    require_free(host, port, "ingress.listen")
    with ExitStack() as running:
        broker = None
        if settings.kafka.bootstrap:
            Cluster(settings).connect(_CONNECT_SECONDS)
        elif port == settings.local.port:
            raise UsageError(f"ingress.listen and local.port are both port {port}. Change one of them.")
        else:
            broker = running.enter_context(LocalBroker(settings.local))
        log.info("starting %s", ", ".join(service_names()))
        supervisor = running.enter_context(Supervisor(service_names(), config, broker))
        sessions = ", ".join(settings.session_of) or "no sessions"
        print(
            f"ready: FIX on {settings.ingress.listen} as {settings.ingress.comp_id} for {sessions}; "
            f"Kafka on {settings.bootstrap}",
            flush=True,
        )
        supervisor.keep_running()
