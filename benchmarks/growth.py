"""How statistics fares with ten times the trades, with subscriptions and beside a heavy request; and an idle stack.

Two stacks hold one trading day of 1,000 instruments each, and take turns to be asked over FIX.
"""

import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from itertools import islice
from pathlib import Path

from rig import broker, compare, peak_megabytes, require, spread
from tape import OPENING, Totals, ask, producer, publish, tape

from stack import SERVICES, Stack
from wire import Peer

INSTRUMENTS, USUAL, LARGE = 1000, 500_000, 5_000_000
HOUR = 3600 * 10**9
TRADING_DAY = 13 * HOUR // 2
SUBSCRIPTIONS = 10_000
REPEATS = 5
IDLE_SECONDS = 5
MEDIAN, FIRST_HOUR = 28, "2464=4|2470=14:30:00|2471=15:30:00"
SETTINGS = "[limits]\nrequest_seconds = 3600\n" + "".join(f'[[sessions]]\ncomp_id = "{name}"\n' for name in "AB")


def cpu_seconds(pid: int) -> float:
    """Of its threads, to the nanosecond."""
    return sum(int(file.read_text().split()[0]) for file in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def say(line: str) -> None:
    print(line, file=sys.__stdout__, flush=True)


class Day:
    def __init__(self, stack: Stack, bootstrap: str, trades: int) -> None:
        self.pid = stack.run("ingress", "egress", "statistics")[-1].popen.pid
        self.topic, self.producer = f"{stack.prefix}.feed.trades", producer(bootstrap)
        self.client, self.other = Peer(stack.port, "A"), Peer(stack.port, "B")
        for peer in (self.client, self.other):
            peer.log_on(heartbeat=0)
            peer.socket.settimeout(600)
        self.totals = {"": Totals(), "55=S7|": Totals()}
        self.first_hour: list[int] = []  # each trade's value, in cents
        publish(self.producer, self.topic, self._records(trades))
        self.expected = {subject: totals.figures() for subject, totals in self.totals.items()}
        self.request("")

    def _records(self, trades: int) -> Iterator[tuple[str, bytes]]:
        for trade in islice(tape(INSTRUMENTS, TRADING_DAY // trades), trades):
            self.totals[""].add(trade)
            if trade.symbol == "S7":
                self.totals["55=S7|"].add(trade)
            if trade.time < OPENING + HOUR:
                self.first_hour.append(trade.cents * trade.size)
            yield trade.symbol, trade.avro()

    def request(self, subject: str) -> None:
        require(ask(self.client, subject) == self.expected[subject], f"the day's statistics are wrong: {subject}")

    def request_millis(self, subject: str) -> float:
        return statistics.median(self.timed_request(subject) for _ in range(7))

    def timed_request(self, subject: str) -> float:
        """In milliseconds. It first pauses, since a transaction that follows another at once must back off."""
        time.sleep(0.03)
        began = time.monotonic()
        self.request(subject)
        return 1000 * (time.monotonic() - began)


def whole_day(large: Day, usual: Day) -> None:
    for name, subject in {"an instrument": "55=S7|", "the market": ""}.items():
        turns = [(large.request_millis(subject), usual.request_millis(subject)) for _ in range(REPEATS)]
        at_large, at_usual = zip(*turns, strict=True)
        compare(f"whole-day request for {name}, 10x the trades", at_large, at_usual, "ms", ".1f")


def beside_a_heavy_request(day: Day) -> None:
    """One client asks for the median of the market's first hour, while the other asks on and on."""
    expected = [Decimal(statistics.median(day.first_hour)) / 100]
    turns, waits, lengths = [], [], []
    with ThreadPoolExecutor(1) as pool:
        for _ in range(2):
            alone, beside, began = day.request_millis("55=S7|"), [], time.monotonic()
            heavy = pool.submit(ask, day.other, "", [MEDIAN], FIRST_HOUR)
            while not heavy.done():
                beside.append(day.timed_request("55=S7|"))
            require(heavy.result() == expected, f"the median is wrong: {heavy.result()}")
            lengths.append(time.monotonic() - began)
            turns.append((statistics.median(beside), alone))
            waits += beside
    loaded, unloaded = zip(*turns, strict=True)
    compare("a request beside another client's heavy one, to alone", loaded, unloaded, "ms", ".1f")
    tail = f"the longest of {len(waits)} took {max(waits):.0f} ms"
    say(f"  {tail}; the median of {len(day.first_hour):,} trades took {spread(lengths, '.1f')} s")


def unmatched_subscriptions(day: Day) -> None:
    """Trades of other instruments come a hundred at a time, so that any cost for each batch shows."""
    trades = tape(10, 1_000_000, prefix="OTHER")

    def micros() -> float:
        before = cpu_seconds(day.pid)
        for _ in range(20):
            publish(day.producer, day.topic, ((trade.symbol, trade.avro()) for trade in islice(trades, 100)))
            day.request("55=S7|")
        return (cpu_seconds(day.pid) - before) / 2000 * 1e6

    without = [micros() for _ in range(REPEATS + 1)][1:]
    subscribe = "35=DO|2452={}|263=1|55=S{}|2474=1|2475=LAST"
    day.other.send(*(subscribe.format(number, number % INSTRUMENTS) for number in range(SUBSCRIPTIONS)))
    require(all(day.other.receive()[2473] == "0" for _ in range(SUBSCRIPTIONS)), "a subscription was refused")
    case = f"CPU for a trade with {SUBSCRIPTIONS:,} subscriptions that it does not match, to none"
    compare(case, [micros() for _ in range(REPEATS)], without, "µs", ".0f")


def growth() -> None:
    with broker(SETTINGS, "partitions = 1") as (stack, bootstrap):
        (folder := stack.folder / "usual").mkdir()
        with Stack(folder, bootstrap, SETTINGS, "partitions = 1") as second:
            usual, large = Day(second, bootstrap, USUAL), Day(stack, bootstrap, LARGE)
            whole_day(large, usual)
            compare(
                "peak memory, 10x the trades", [peak_megabytes(large.pid)], [peak_megabytes(usual.pid)], "MB", ".0f"
            )
            beside_a_heavy_request(large)
            say(f"  peak memory with that request: {peak_megabytes(large.pid):.0f} MB")
            unmatched_subscriptions(usual)


def idle() -> None:
    with broker() as (stack, _):
        pids = [process.popen.pid for process in stack.run(*SERVICES, "console")]
        shares = []
        for _ in range(REPEATS):
            before = sum(map(cpu_seconds, pids))
            time.sleep(IDLE_SECONDS)
            shares.append((sum(map(cpu_seconds, pids)) - before) / IDLE_SECONDS)
    say(f"an idle stack of seven services: {spread(shares[1:], '.1%')} of a core")


def main() -> None:
    growth()
    idle()


if __name__ == "__main__":
    main()
