"""Status updates to many sessions, each of which subscribes to the same 100 instruments."""

import re
import selectors
import sys
import time

from rig import broker, peak_megabytes, require, spread

from wire import Peer

INSTRUMENTS = 100
UPDATES = 200_000  # in each run
REPEATS = 3
_UPDATE = re.compile(rb"\x01324=(\d+)\x01.*?\x0158=(\d+)\x01", re.DOTALL)


def subscribed(port: int, name: str) -> Peer:
    peer = Peer(port, name)
    peer.log_on(heartbeat=0)
    peer.send(*(f"35=e|324={number}|55=S{number}|263=1" for number in range(INSTRUMENTS)))
    return peer


def statuses(numbers: range) -> list[str]:
    return [f"35=f|55=S{number % INSTRUMENTS}|326={2 + number // INSTRUMENTS % 2}|58={number}" for number in numbers]


def rate(feed: Peer, clients: list[Peer], events: range) -> float:
    """From the feed's first byte until every client has every update."""
    text = b"".join(map(feed.frame, statuses(events)))
    received = {client.socket: bytearray() for client in clients}
    last = b"\x0158=%d\x01" % events[-1]
    with selectors.DefaultSelector() as waiting:
        for connection in received:
            waiting.register(connection, selectors.EVENT_READ, connection)
        began = time.monotonic()
        feed.socket.sendall(text)
        while waiting.get_map():
            ready = waiting.select(60)
            require(ready, "updates are missing")
            for key, _ in ready:
                data = key.data.recv(1 << 20)
                require(data, "a client was dropped")
                received[key.data] += data
                if received[key.data][:-7].endswith(last):
                    waiting.unregister(key.data)
        seconds = time.monotonic() - began
    expected = [(b"%d" % (number % INSTRUMENTS), b"%d" % number) for number in events]
    require(all(_UPDATE.findall(data) == expected for data in received.values()), "updates are wrong or out of order")
    return len(clients) * len(events) / seconds


def measure(sessions: int) -> str:
    names = [f"C{number}" for number in range(sessions)]
    toml = "".join(f'[[sessions]]\ncomp_id = "{name}"\n' for name in names)
    with broker(toml + '[[sessions]]\ncomp_id = "FEED"\nroles = ["feed"]\n', "partitions = 1") as (stack, _):
        processes = stack.run("ingress", "egress", "security-status")
        feed = Peer(stack.port, "FEED")
        feed.log_on(heartbeat=0)
        feed.send(*statuses(range(INSTRUMENTS)))
        feed.sync()
        clients = [subscribed(stack.port, name) for name in names]
        for client in clients:
            require(all(client.receive()[326] == "2" for _ in range(INSTRUMENTS)), "a snapshot is wrong")
        events = UPDATES // sessions
        runs = [range(INSTRUMENTS + run * events, INSTRUMENTS + (run + 1) * events) for run in range(REPEATS + 1)]
        rates = [rate(feed, clients, run) for run in runs][1:]
        memory = sum(peak_megabytes(process.popen.pid) for process in processes)
    return f"{spread(rates, ',.0f')} a second, in {memory:.0f} MB for three services"


def main() -> None:
    for sessions in map(int, sys.argv[1:] or (100, 50, 500)):
        print(f"updates to {sessions} sessions with {sessions * INSTRUMENTS:,} subscriptions: {measure(sessions)}")


if __name__ == "__main__":
    main()
