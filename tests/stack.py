"""Real fixbus processes for tests."""

import itertools
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

FIXBUS = [sys.executable, "-m", "fixbus"]
SERVICES = ["ingress", "egress", "statistics", "market-structure", "trade-aggregation", "security-status"]


def unavailable(reason):
    """What a contributor may lack, CI must have."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


# Below the ports that the system hands out, and apart for each process, so that none is taken before it is used.
_PORTS = (10_000 + number % 20_000 for number in itertools.count(os.getpid() * 1000))


def free_port():
    while True:
        with socket.socket() as listener, suppress(OSError):
            listener.bind(("127.0.0.1", next(_PORTS)))
            return listener.getsockname()[1]


def wait_for(condition, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            pytest.fail(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(0.02)
    return result


def fetch(url, **options):
    """The status and the text. The status is 0 while nothing listens."""
    try:
        with urlopen(Request(url, **options), timeout=60) as answer:
            return answer.status, answer.read().decode()
    except HTTPError as refusal:
        return refusal.code, refusal.read().decode()
    except OSError:
        return 0, ""


class Process:
    def __init__(self, command, log):
        self.log = log
        with log.open("wb") as output:
            self.popen = subprocess.Popen(command, stdout=output, stderr=output, cwd=log.parent)

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    @property
    def probes(self):
        return re.search(r"metrics on (\S+)/metrics", self.output)[1]

    def wait_ready(self):
        def ready():
            assert self.popen.poll() is None, self.output
            return any(line.startswith("ready") for line in self.output.splitlines())

        wait_for(ready, lambda: f"{self.log.name} to be ready:\n{self.output}")
        return self

    def stop(self, how=signal.SIGTERM):
        self.popen.send_signal(how)
        self.popen.send_signal(signal.SIGCONT)
        try:
            return self.popen.wait(60)
        finally:
            self.popen.kill()


class Stack:
    """A folder with a fixbus.toml, and the processes started in it. With no broker, `up` starts its own."""

    def __init__(self, folder, broker=None, toml="", kafka="", ingress="", console=""):
        self.folder = folder
        self.port, self.console_port = free_port(), free_port()
        self.console = f"http://127.0.0.1:{self.console_port}"
        self.config = folder / "fixbus.toml"
        self.prefix = f"test-{uuid.uuid4().hex[:8]}"
        cluster = f'bootstrap = "{broker}"' if broker else ""
        self._head = (
            f'[kafka]\nprefix = "{self.prefix}"\n{cluster}\n{kafka}\n[local]\nport = {free_port()}\n'
            f'[console]\nlisten = "127.0.0.1:{self.console_port}"\n{console}\n'
            f'[ingress]\nlisten = "127.0.0.1:{self.port}"\n{ingress}\n'
        )
        self.configure(toml)
        self.processes = []

    def configure(self, toml):
        self.config.write_text(self._head + toml)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.popen.terminate()
        for process in self.processes:
            process.stop()
        for process in self.processes:
            print(f"--- {process.log.name}\n{process.output[-4000:]}")

    def spawn(self, *command, name=None):
        log = self.folder / f"{len(self.processes)}-{name or str(command[-1]).rpartition('/')[2]}.log"
        self.processes.append(Process(list(map(str, command)), log))
        return self.processes[-1]

    def up(self):
        return self.spawn(*FIXBUS, "up").wait_ready()

    def run(self, *services):
        started = [self.spawn(*FIXBUS, "run", service) for service in services]
        return [process.wait_ready() for process in started]

    def cli(self, *arguments, stdin="", status=0):
        done = subprocess.run(
            [*FIXBUS, *map(str, arguments)],
            input=stdin,
            capture_output=True,
            text=True,
            cwd=self.folder,
            timeout=120,
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def produce(self, topic, *records):
        self.cli("produce", topic, stdin="".join(json.dumps(record) + "\n" for record in records))

    def records(self, topic):
        lines = self.cli("tail", topic, "--from-start", "--until-end").stdout.splitlines()
        return [json.loads(line) for line in lines]

    def wait_records(self, topic, count):
        return wait_for(lambda: len(found := self.records(topic)) >= count and found, f"{count} of {topic}")

    def every_value(self, broker):
        """Of every record on every topic of this stack, read by the stock client."""
        consumer = Consumer({"bootstrap.servers": broker, "group.id": "test", "enable.partition.eof": True})
        listed = [topic for name, topic in consumer.list_topics().topics.items() if name.startswith(self.prefix)]
        unread = [
            TopicPartition(topic.topic, number, OFFSET_BEGINNING) for topic in listed for number in topic.partitions
        ]
        consumer.assign(unread)
        ended = set()
        while len(ended) < len(unread):
            message = consumer.poll(60)
            if message.error():
                ended.add((message.topic(), message.partition()))
            else:
                yield message.value() or b""
        consumer.close()
