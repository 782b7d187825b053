import signal
import socket
import subprocess
from contextlib import suppress

import psutil
import pytest

from stack import FIXBUS, SERVICES, Stack, fetch, wait_for

pytestmark = pytest.mark.broker


def living(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(lives, processes))


def children(up, word=None):
    found = []
    for child in living(psutil.Process(up.popen.pid).children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            if word is None or word in child.cmdline():
                found.append(child)
    return found


def test_up_restarts_what_dies_keeps_its_data_and_leaves_nothing(tmp_path):
    with Stack(tmp_path) as stack:
        up = stack.up()
        assert all(len(children(up, service)) == 1 for service in [*SERVICES, "console"])
        wait_for(lambda: fetch(f"{stack.console}/readyz")[0] == 200, "the console")
        (kafka,) = children(up, "kafka.Kafka")
        listening = [c.laddr.ip for c in kafka.net_connections() if c.status == psutil.CONN_LISTEN]
        assert set(listening) == {"127.0.0.1"}
        stack.produce("feed.statuses", {"symbol": "IBM", "security_trading_status": 2})

        for word in ("security-status", "kafka.Kafka"):
            (victim,) = children(up, word)
            victim.kill()
            wait_for(lambda: set(children(up, word)) - {victim}, f"a new {word}")  # noqa: B023
        wait_for(lambda: answers(stack), "an answer after the restarts")
        assert sum(line.startswith("ready") for line in up.output.splitlines()) == 1

        family = children(up)
        assert up.stop(signal.SIGINT) == 0
        assert not living(family)
        assert "Traceback" not in up.output

        up = stack.up()
        assert "326=2" in answers(stack)
        family = children(up)
        up.stop(signal.SIGKILL)
        wait_for(lambda: not living(family), "the children to follow their parent")


def answers(stack):
    command = [*FIXBUS, "send", "35=e|324=1|55=IBM|263=0", "--count", "1"]
    return subprocess.run(command, capture_output=True, text=True, cwd=stack.folder, check=False).stdout


def test_up_goes_on_without_the_console_if_its_port_is_busy(tmp_path, broker):
    with Stack(tmp_path, broker) as stack, socket.create_server(("127.0.0.1", stack.console_port)):
        assert "going on without the console" in stack.up().output
        assert "326=20" in answers(stack)


def test_up_gives_up_on_a_service_that_cannot_start(tmp_path, broker, monkeypatch):
    plugin = tmp_path / "plugins/broken-1.dist-info"
    plugin.mkdir(parents=True)
    (plugin / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (plugin / "entry_points.txt").write_text("[fixbus.services]\nbroken = broken:service\n")
    (plugin.parent / "broken.py").write_text("raise SystemExit('no licence')\n")
    monkeypatch.setenv("PYTHONPATH", str(plugin.parent))
    done = Stack(tmp_path, broker).cli("up", status=1)
    assert "no licence" in done.stderr
    assert "broken could not start (exit status 1)" in done.stderr
    assert not done.stdout
