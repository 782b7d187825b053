import csv
import json
import re
import socket
from collections import defaultdict
from decimal import Context, Decimal

import pytest

from stack import FIXBUS, Stack, fetch, free_port, wait_for

pytestmark = pytest.mark.broker

ANSWERS = [
    "MarketDefinition",
    "MarketDefinitionUpdateReport",
    "SecurityStatus",
    "SecurityStatus",
    "TradeAggregationReport",
    "MarketDataStatisticsReport",
]


@pytest.fixture
def stack(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    yield Stack(tmp_path)
    assert not list(tmp_path.glob("scratch/fixbus*"))


@pytest.mark.usefixtures("broker")  # it skips this where there can be no real Kafka
def test_the_demo_answers_all_four_and_keeps_moving_whatever_the_users_own_settings(stack, monkeypatch):
    monkeypatch.setenv("FIXBUS_KAFKA__BOOTSTRAP", f"127.0.0.1:{free_port()}")
    with socket.create_server(("127.0.0.1", stack.port)):
        demo = stack.spawn(*FIXBUS, "demo", "--keep").wait_ready()
    console = re.search(r"The console is at (\S+)", demo.output)[1]

    def trades():
        return json.loads(fetch(f"{console}/api/chart?instrument=ACME&minutes=1440")[1])["trades"]

    with stack:
        before = trades()
        wait_for(lambda: trades() != before, "the market to move")
        assert demo.stop() == 0
    shown = demo.output
    assert re.findall(r"fixbus answers (\w+)", shown) == ANSWERS
    assert "trading halt" in shown
    assert re.search(r"AvgPx 6 +101\.272 ", shown)
    assert "through real Apache Kafka" in shown


def test_without_the_jars_it_says_so_and_runs_in_memory(stack, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(stack.folder / "cache"))
    monkeypatch.setenv("FIXBUS_LOCAL__MAVEN_MIRROR", f"http://127.0.0.1:{free_port()}")
    done = stack.cli("demo")
    assert "in-memory cluster instead of real Kafka" in done.stderr
    assert re.findall(r"fixbus answers (\w+)", done.stdout) == ANSWERS


def test_a_tapes_statistics_equal_a_recomputation(stack, shared):
    tape = shared / "data/tapes/us_equity_trades.csv"
    days = defaultdict(list)
    for row in csv.DictReader(tape.read_text().splitlines()):
        days[row["symbol"], row["time"][:10]].append((Decimal(row["price"]), Decimal(row["size"])))

    shown = stack.cli("demo", "--trades", tape).stdout
    for (symbol, day), trades in days.items():
        report = shown.partition(f"{symbol} on {day}")[2].partition("╰")[0]
        prices = [price for price, _ in trades]
        volume, value = sum(size for _, size in trades), sum(price * size for price, size in trades)
        figures = re.findall(r"│ +([a-z ]+) \(\d+\) +([\d.]+) ", report)
        assert {name: Decimal(figure) for name, figure in figures} == {
            "count": len(trades),
            "total volume": volume,
            "total value": value,
            "vwap": Context(prec=15).divide(value, volume),
            "high": max(prices),
            "low": min(prices),
            "first": prices[0],
            "last": prices[-1],
        }
