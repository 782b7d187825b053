"""Trades folded into statistics, beside Quix Streams' one-second windows.

Both are running and warm. Each round's trades wait in an open transaction, and the clock starts as it
commits. It stops for fixbus when a FIX request has its answer, and so after the fold has committed. It
stops for Quix when its last window is written, committed or not. Quix reads JSON, its own default.
"""

import json
import math
import subprocess
import sys
import time
from collections import defaultdict
from itertools import islice
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic  # type: ignore[attr-defined]
from rig import PEERS, broker, compare, require
from tape import Print, Totals, ask, producer, publish, tape

from stack import Stack
from wire import Peer

INSTRUMENTS, GAP_NANOS = 100, 1_000_000
TRADES = 300_000  # in each round
WARM_UPS, REPEATS = 1, 4
QUIX_HOME = Path(__file__).parents[1] / ".venv-quix"


def quix_python() -> Path:
    """Quix needs an older confluent-kafka, so it has an environment of its own."""
    python, done = QUIX_HOME / "bin/python", QUIX_HOME / "installed"
    if not done.exists():
        pins = str(Path(__file__).with_name("quix-constraints.txt"))
        subprocess.run([sys.executable, "-m", "venv", QUIX_HOME], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "--constraint", pins, "quixstreams"], check=True)
        done.touch()
    return python


class Fixbus:
    def __init__(self, stack: Stack, bootstrap: str) -> None:
        stack.run("ingress", "egress", "statistics")
        self.topic = f"{stack.prefix}.feed.trades"
        self.producer = producer(bootstrap, "fixbus-tape")
        self.client = Peer(stack.port)
        self.client.log_on(heartbeat=0)
        self.market = Totals()
        self.totals: dict[str, Totals] = defaultdict(Totals)

    def rate(self, trades: list[Print]) -> float:
        for trade in trades:
            self.market.add(trade)
            self.totals[trade.symbol].add(trade)
        self.producer.begin_transaction()
        publish(self.producer, self.topic, ((trade.symbol, trade.avro()) for trade in trades))
        began = time.monotonic()
        self.producer.commit_transaction()
        figures = ask(self.client, "")
        seconds = time.monotonic() - began
        require(figures == self.market.figures(), f"the market's statistics are wrong: {figures}")
        return len(trades) / seconds

    def check(self) -> None:
        for symbol, totals in self.totals.items():
            require(ask(self.client, f"55={symbol}|") == totals.figures(), f"the statistics of {symbol} are wrong")


class Quix:
    def __init__(self, stack: Stack, bootstrap: str) -> None:
        admin = AdminClient({"bootstrap.servers": bootstrap})
        for_ever = {"retention.ms": "-1"}  # Quix dates a window by its trades, which Kafka would take for expired
        topics = [NewTopic(name, 1, config=for_ever) for name in ("quix-trades", "quix-windows")]
        for future in admin.create_topics(topics).values():
            future.result()
        stack.spawn(quix_python(), PEERS / "windows.py", bootstrap).wait_ready()
        self.bootstrap = bootstrap
        self.producer = producer(bootstrap, "quix-tape")
        self.written, self.seen = self._windows("read_uncommitted"), 0
        self.totals: dict[tuple[str, int], Totals] = defaultdict(Totals)

    @property
    def closed(self) -> int:
        """The windows of the last second stay open."""
        last = max(second for _, second in self.totals)
        return sum(second < last for _, second in self.totals)

    def rate(self, trades: list[Print]) -> float:
        for trade in trades:
            self.totals[trade.symbol, trade.time // 10**9].add(trade)
        self.producer.begin_transaction()
        publish(self.producer, "quix-trades", ((trade.symbol, _json(trade)) for trade in trades))
        closed, began = self.closed, time.monotonic()
        self.producer.commit_transaction()
        while self.seen < closed:
            windows = self.written.consume(min(closed - self.seen, 1000), 60)
            require(windows, "Quix has stopped")
            self.seen += len(windows)
        seconds = time.monotonic() - began
        self._check_committed()
        return len(trades) / seconds

    def _check_committed(self) -> None:
        """This also waits for its checkpoint, which should not run in the other's time."""
        committed = self._windows("read_committed")
        windows = committed.consume(self.closed, 60)
        committed.close()
        found = {}
        for message in windows:
            window = json.loads(message.value() or b"")
            found[(message.key() or b"").decode(), window["start"] // 1000] = window
        require(len(found) == self.closed, f"Quix committed {len(found)} of {self.closed} windows")
        for place, window in found.items():
            figures = [window["bar"][name] for name in ("count", "volume", "value", "high", "low")]
            require(all(map(math.isclose, figures, self.totals[place].figures())), f"Quix is wrong at {place}")

    def _windows(self, isolation: str) -> Consumer:
        consumer = Consumer({"bootstrap.servers": self.bootstrap, "group.id": "bench", "isolation.level": isolation})
        consumer.assign([TopicPartition("quix-windows", 0, OFFSET_BEGINNING)])
        return consumer


def _json(trade: Print) -> bytes:
    symbol, nanos, cents, size, trade_id, side = trade
    fields = {"symbol": symbol, "time": nanos // 10**6, "price": cents / 100, "size": size}
    return json.dumps(fields | {"trade_id": trade_id, "side": side}).encode()


def main() -> None:
    quix_python()
    trades = tape(INSTRUMENTS, GAP_NANOS)
    with broker(kafka="partitions = 1") as (stack, bootstrap):
        ours, theirs = Fixbus(stack, bootstrap), Quix(stack, bootstrap)
        rounds = (list(islice(trades, TRADES)) for _ in range(WARM_UPS + REPEATS))
        own, peer = zip(*[(ours.rate(some), theirs.rate(some)) for some in rounds][WARM_UPS:], strict=True)
        ours.check()
        theirs.written.close()
    compare("trades folded into statistics, rate", own, peer, "a second", ",.0f")


if __name__ == "__main__":
    main()
