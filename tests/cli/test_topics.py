"""load, produce and tail against a real broker."""

import json

import pytest
from confluent_kafka import Producer

from stack import FIXBUS, Stack, wait_for

pytestmark = pytest.mark.broker

TAPE = "time,symbol,price,size\n" + "2024-03-04T14:30:00Z,IBM,1.50,10\n" * 25_000


@pytest.fixture
def stack(tmp_path, broker):
    with Stack(tmp_path, broker) as stack:
        yield stack


def test_a_file_is_published_whole_or_not_at_all(stack):
    (stack.folder / "t.csv").write_text(TAPE + "2024-03-04T14:30:00Z,IBM,x,10\n")
    assert "line 25002" in stack.cli("load", "trades", "t.csv", status=1).stderr
    assert stack.records("feed.trades") == []

    (stack.folder / "t.csv").write_text(TAPE)
    assert "25000 records" in stack.cli("load", "trades", "t.csv").stdout
    assert [trade["md_entry_px"] for trade in stack.records("feed.trades")] == ["1.5"] * 25_000


def test_what_tail_prints_can_be_produced_again(stack):
    refused = stack.cli("produce", "feed.fills", stdin='{"account": "A", "exec_id": "1"}\n{}\n', status=1)
    assert 'standard input, line 2: field "account" is required' in refused.stderr

    stack.produce("feed.fills", {"account": "A", "exec_id": "2", "last_px": "1e-3", "trade_date": "2024-03-04"})
    (fill,) = stack.records("feed.fills")
    stack.produce(f"{stack.prefix}.feed.fills", fill)
    assert stack.records("feed.fills") == [fill, fill]
    assert fill["last_px"] == "0.001"


def test_tail_follows_new_records_past_an_unreadable_one(stack, broker):
    stack.produce("feed.trades", {"symbol": "OLD"})
    tail = stack.spawn(*FIXBUS, "tail", "feed.trades")
    wait_for(lambda: "following" in tail.output, "tail to start")
    stranger = Producer({"bootstrap.servers": broker})
    stranger.produce(f"{stack.prefix}.feed.trades", b"junk")
    assert stranger.flush(30) == 0
    stack.produce("feed.trades", {"symbol": "NEW"})
    wait_for(lambda: "NEW" in tail.output, "the new record")

    assert tail.stop() == 0
    _, complaint, record = tail.output.splitlines()
    assert "the value is not a Trade record" in complaint
    assert json.loads(record)["symbol"] == "NEW"
