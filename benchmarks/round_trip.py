"""e to f over FIX, sent on schedule whatever the answers do, beside four bare committed hops."""

import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from rig import PEERS, broker, compare, create_topics, require

from stack import Stack
from wire import Peer

REPEATS = 5
SECONDS = {10: 10, 1000: 5}  # of each run, for each rate
WARMING_SECONDS = 40  # the broker's compiler takes a core for so long

Path = tuple[Callable[[int], None], Callable[[], int]]  # sends a number; waits for one to come back


def over_fix(stack: Stack) -> Path:
    stack.run("ingress", "egress", "security-status")
    stack.produce("feed.statuses", {"symbol": "IBM", "security_trading_status": 2})
    peer = Peer(stack.port)
    peer.log_on(heartbeat=0)

    def receive() -> int:
        answer = peer.receive()
        require(answer[326] == "2", f"a wrong answer: {answer}")
        return int(answer[324])

    return lambda number: peer.send(f"35=e|324={number}|55=IBM|263=0"), receive


def over_hops(stack: Stack, bootstrap: str) -> Path:
    create_topics(bootstrap, *(f"{name}-{number}" for name in ("hop", "positions") for number in range(5)))
    for number in range(4):
        topics = (f"hop-{number}", f"hop-{number + 1}", f"positions-{number}")
        stack.spawn(sys.executable, PEERS / "hop.py", bootstrap, *topics).wait_ready()
    quiet = {"bootstrap.servers": bootstrap, "log_level": 0}  # they outlive the broker
    producer = Producer({**quiet, "linger.ms": 0, "socket.nagle.disable": True})
    consumer = Consumer({**quiet, "group.id": "bench", "enable.auto.commit": False})
    consumer.assign([TopicPartition("hop-4", 0, OFFSET_BEGINNING)])

    def send(number: int) -> None:
        producer.produce("hop-0", str(number))
        producer.poll(0)

    def receive() -> int:
        message = consumer.poll(60)
        return int(message.value() or b"") if message is not None else -1

    return send, receive


def milliseconds(path: Path, rate: int, seconds: int) -> tuple[float, float]:
    """The median and the 99th percentile, counted from when each was due to be sent."""
    send, receive = path
    count, start = rate * seconds, time.monotonic() + 0.05

    def keep_schedule() -> None:
        for number in range(count):
            time.sleep(max(start + number / rate - time.monotonic(), 0))
            send(number)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(keep_schedule)
        delays = []
        for number in range(count):
            require(receive() == number, f"answer {number} is missing or out of order")
            delays.append((time.monotonic() - start - number / rate) * 1000)
    return statistics.median(delays), statistics.quantiles(delays, n=100, method="inclusive")[-1]


def main() -> None:
    sys.setswitchinterval(0.0002)
    with broker() as (stack, bootstrap):
        paths = over_fix(stack), over_hops(stack, bootstrap)
        for path in paths:
            milliseconds(path, 1000, WARMING_SECONDS)
        for rate, seconds in SECONDS.items():
            runs = [[milliseconds(path, rate, seconds) for path in paths] for _ in range(REPEATS)]
            for index, name in enumerate(("median", "99th percentile")):
                ours, theirs = ([run[side][index] for run in runs] for side in (0, 1))
                compare(f"e to f at {rate} a second, {name}", ours, theirs, "ms", ".1f")


if __name__ == "__main__":
    main()
