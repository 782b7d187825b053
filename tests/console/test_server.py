"""What the console and each process answer over HTTP."""

import json
import re
import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlencode

import pytest
from prometheus_client.parser import text_string_to_metric_families

from fixbus.client import Client, SecurityStatus, Trade
from fixbus.config import checked_settings, load_settings
from fixbus.errors import FixbusError
from stack import FIXBUS, Stack, fetch, free_port, unavailable, wait_for
from wire import Peer

pytestmark = pytest.mark.broker

PROMETHEUS = Path(__file__).parents[2] / "deploy/prometheus"
ORDER = "35=D|11=order-{}|55=IBM|54=1|60=20240102-10:00:00|40=1"


def searched(stack, **query):
    found, before = [], ""
    while before is not None:
        page = stack.api("messages", before=before, **query)
        found += page["messages"]
        before = page["rest"]
    return found


def samples(url):
    families = list(text_string_to_metric_families(fetch(f"{url}/metrics")[1]))
    assert len({family.name for family in families}) == len(families)
    return [sample for family in families for sample in family.samples]


def total(url, name, **labels):
    return sum(each.value for each in samples(url) if each.name == name and labels.items() <= each.labels.items())


def test_a_search_finds_each_match_once_and_in_order_while_the_journal_grows(stack):
    with Peer(stack.port, "BULK") as bulk:
        bulk.log_on()
        moments = []
        for burst in range(3):
            bulk.send(*(ORDER.format(number) for number in range(burst * 8000, (burst + 1) * 8000)))
            for _ in range(100):
                bulk.sync()
            assert [each["id"] for each in searched(stack, id="order-7")] == ["order-7"]
            moments.append(datetime.now(UTC).isoformat())
    beats = searched(stack, session="BULK", type="1")
    assert [int(each["seq_num"]) for each in beats] == [
        2 + 8100 * burst + 8000 + n for burst in (2, 1, 0) for n in reversed(range(100))
    ]
    assert searched(stack, type="1", since=moments[0], until=moments[1]) == beats[100:200]
    assert [each["seq_num"] for each in searched(stack, id="order-23999")] == ["24201"]
    assert searched(stack, id="order-24000") == searched(stack, session="CLIENT", type="D") == []
    assert stack.api("messages", session="BULK")["messages"][0]["id"] == "order-23999"


def test_a_request_stands_beside_its_own_answers_though_its_id_is_reused(stack):
    with Client("feed", load_settings(stack.config)) as bus, Peer(stack.port) as client:
        bus.publish(SecurityStatus(symbol="IBM", security_trading_status=2))
        client.log_on("|141=Y")
        for request in (
            "35=e|324=7|55=IBM|263=0",
            "35=BT|1393=7|263=0|1301=NOPE",
            "35=e|324=7|55=IBM|263=x|15=",
            "35=e|324=7|55=NOPE|263=0",
        ):
            client.ask(request)
    found = searched(stack, session="CLIENT", id="7")[::-1]
    assert [each["msg_type"] for each in found] == ["e", "f", "BT", "j", "e", "3", "e", "f"]
    for request, answer in zip(found[::2], found[1::2], strict=True):
        for chosen in (request, answer):
            exchange = stack.api("exchange", spot=chosen["spot"])
            assert [each["spot"] for each in (exchange["request"], *exchange["answers"])] == [
                request["spot"],
                answer["spot"],
            ]


def test_the_chart_finds_an_instrument_that_traded_long_ago(stack):
    with Client("feed", load_settings(stack.config)) as bus:
        bus.publish(Trade(symbol="OLD", md_entry_px=2, md_entry_size=1, transact_time="2013-10-07T15:07:10Z"))
        bus.publish(*[Trade(symbol="NEW", md_entry_px=1, md_entry_size=1)] * 6000)
    assert stack.api("instruments") == ["NEW"]
    last = stack.api("chart", instrument="OLD")["candles"][-1]
    assert (last["time"], last["close"]) == ("2013-10-07T15:07:00Z", "2")


@pytest.mark.parametrize(
    ("path", "options", "status"),
    [
        ("/", {"headers": {"Host": "localhost:1"}}, 200),
        ("/", {"headers": {"Host": "[::1]"}}, 200),
        ("/", {"headers": {"Host": "rebound.example"}}, 403),
        ("/metrics", {"headers": {"Host": "127.0.0.1.rebound.example"}}, 403),
        ("/api/sessions", {"method": "POST"}, 405),
        ("/static/../web.py", {}, 404),
        ("/api/nothing", {}, 404),
        ("/api/exchange?spot=99999999.0", {}, 404),
        ("/api/exchange?spot=-1", {}, 400),
        ("/api/messages?gateway=nope", {}, 400),
        ("/api/chart?instrument=A&minutes=0", {}, 400),
    ],
)
def test_it_only_reads_and_only_by_its_own_name(stack, path, options, status):
    assert fetch(stack.console + path, **options)[0] == status


def test_beyond_loopback_it_needs_a_token():
    with pytest.raises(FixbusError, match=r"Set console\.token"):
        checked_settings({"console": {"listen": "0.0.0.0:8080"}}, "test")


def test_with_kafka_down_the_probes_say_why_and_a_token_guards_the_rest(tmp_path):
    probes = f"127.0.0.1:{free_port()}"
    settings = f'[monitor]\nlisten = "{probes}"\n[logs]\nformat = "json"\n'
    with Stack(tmp_path, f"127.0.0.1:{free_port()}", settings, console='token = "open sesame"') as stack:
        console = stack.spawn(*FIXBUS, "run", "console")
        wait_for(lambda: "Kafka does not answer" in fetch(f"http://{probes}/readyz")[1], "the reason")
        assert [fetch(f"http://{probes}/{name}")[0] for name in ("healthz", "readyz")] == [200, 503]
        assert [fetch(stack.console + path)[0] for path in ("/api/sessions", "/metrics", "/healthz")] == [401, 401, 503]
        assert (
            "fixbus_kafka_up 0" in fetch(f"{stack.console}/metrics", headers={"Authorization": "Bearer open sesame"})[1]
        )
        assert json.loads(console.output.splitlines()[0])["service"] == "console"
        assert "open sesame" not in console.output
        assert "Change console.listen" in stack.cli("run", "console", status=1).stderr


def test_metrics_count_what_happened_and_clients_cannot_add_labels(stack):
    ingress = stack.services["ingress"].probes
    with Client("made-up", load_settings(stack.config)) as bus, Peer(stack.port, "FEED") as feed:
        bus.publish(SecurityStatus(symbol="IBM", security_trading_status=2), Trade(symbol="BAD"))
        bus.watch_status(symbol="IBM")
        with Peer(stack.port, "made-up") as stranger:
            assert stranger.log_on() is None
        feed.log_on()
        assert [feed.ask(text)[35] for text in ("35=madeup|58=x", "35=f|55=IBM|326=x", "35=2|7=1|16=1")] == [
            "j",
            "3",
            "4",
        ]
        feed.sync()
        counted = {
            ("fixbus_messages_total", "in"): 5,
            ("fixbus_messages_total", "out"): 4,
            ("fixbus_rejects_total", "out"): 2,
            ("fixbus_resends_total", "in"): 1,
        }
        assert {key: total(ingress, key[0], comp_id="FEED", direction=key[1]) for key in counted} == counted
        assert total(ingress, "fixbus_refused_connections_total") == 1
        for name, labels in [
            ("fixbus_session_logged_on", {"comp_id": "FEED"}),
            ("fixbus_subscriptions", {"comp_id": "(other)"}),
            ("fixbus_dead_letters_total", {"service": "statistics"}),
        ]:
            wait_for(lambda: total(stack.console, name, **labels) == 1, name)  # noqa: B023
    wait_for(lambda: total(stack.console, "fixbus_session_logged_on", comp_id="FEED") == 0, "the logout")
    everything = samples(stack.console)
    assert all(each.name.startswith("fixbus_") and "made" not in str(each.labels) for each in everything)
    assert len({(each.name, *sorted(each.labels.items())) for each in everything}) == len(everything)


def test_real_prometheus_takes_the_rules_and_answers_the_dashboard(stack):
    if not shutil.which("prometheus"):
        unavailable("Prometheus is not on PATH")
    lint = subprocess.run(
        ["promtool", "check", "metrics"], input=fetch(f"{stack.console}/metrics")[1], text=True, check=False
    )
    assert lint.returncode == 0
    shutil.copy(PROMETHEUS / "alerts.yml", stack.folder)
    config = (PROMETHEUS / "prometheus.yml").read_text().replace("8080", str(stack.console_port)).replace("15s", "1s")
    (stack.folder / "prometheus.yml").write_text(config)
    address = f"127.0.0.1:{free_port()}"
    stack.spawn(
        "prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", f"--web.listen-address={address}"
    )

    def ask(path, **given):
        status, text = fetch(f"http://{address}/api/v1/{path}?{urlencode(given)}")
        return json.loads(text)["data"] if status == 200 else {}

    def rules():
        return [rule for group in ask("rules").get("groups", ()) for rule in group["rules"]]

    def alerts():
        return {(alert["labels"]["alertname"], alert["labels"].get("service")) for alert in ask("alerts")["alerts"]}

    panels = json.loads((PROMETHEUS / "dashboard.json").read_text())["panels"]
    with Client("feed", load_settings(stack.config)) as bus, Peer(stack.port) as client:
        bus.publish(SecurityStatus(symbol="IBM", security_trading_status=2))
        client.log_on("|141=Y")
        client.ask("35=e|324=1|55=IBM|263=1")
        for query in (
            target["expr"].replace("$__rate_interval", "1m") for panel in panels for target in panel["targets"]
        ):
            wait_for(lambda: ask("query", query=query).get("result"), query)  # noqa: B023
        wait_for(lambda: {rule["health"] for rule in rules()} == {"ok"}, rules)
        named = {name for rule in rules() for name in re.findall(r"fixbus_\w+", rule["query"])}
        assert named <= set(ask("label/__name__/values"))
        assert ("FixbusServiceDown", "trade-aggregation") not in alerts()
        bus.publish(Trade(symbol="BAD"))
        stack.services["trade-aggregation"].stop()
    expected = {
        ("FixbusServiceDown", "trade-aggregation"),
        ("FixbusDeadLetters", "statistics"),
        ("FixbusSessionDropped", None),
    }
    wait_for(lambda: expected <= alerts(), alerts)
