import pytest
from rich.console import Console

from fixbus.cli.notation import parse_message, spell_message
from fixbus.cli.readable import readable
from fixbus.errors import UsageError
from fixbus.fix.fields import serialize
from fixbus.fix.message import Message
from fixbus.fix.versions import LATEST, VERSIONS


def wire(text, version=LATEST):
    return serialize(parse_message(text, version)).decode().replace("\x01", "|")


def message(text):
    made = Message(LATEST.dictionary)
    made.read_body(serialize(parse_message(text, LATEST)))
    return made


@pytest.mark.parametrize(
    "text",
    [
        "35=e|324=1|55=IBM|263=0",
        "324=1|35=e|55=IBM|263=snapshot|",
        "MsgType=SecurityStatusRequest | security_status_req_id=1|symbol=IBM|SubscriptionRequestType=Snapshot",
        "8=FIX.4.2\x019=5\x0135=e\x0149=A\x0156=B\x0134=7\x01324=1\x0155=IBM\x01263=0\x0110=000\x01",
    ],
)
@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.5.0SP2"])
def test_ways_to_write_one_message(text, version):
    assert wire(text, VERSIONS[version]) == "35=e|324=1|55=IBM|263=0|"


def test_header_fields_move_up_and_wrong_values_stay():
    assert wire("35=e|263=9|50=desk|336=DAY|9999=a=b") == "35=e|50=desk|263=9|336=DAY|9999=a=b|"


def test_named_times_may_be_iso():
    assert wire("35=DO|TradeDate=2024-03-04|TransactTime=2024-03-04T09:30-05:00") == (
        "35=DO|75=20240304|60=20240304-14:30:00|"
    )


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("35=e|Symbl=IBM", 'Did you mean "Symbol"'),
        ("35=e|IBM", '"IBM" is not a field'),
        ("35=e|35=f", "needs one MsgType"),
        ("35=A|141=Y", "35=A cannot be sent"),
        ("35=e|TransactTime=2024-13-01", "is not a time"),
    ],
)
def test_a_mistake_is_named(text, complaint):
    with pytest.raises(UsageError, match=complaint):
        parse_message(text, LATEST)


def test_a_message_is_spelled_on_one_line():
    assert spell_message(message("35=f|55=IBM|58=a\nb\x1b")) == "35=f|55=IBM|58=a\\nb\\x1b"


def test_the_readable_form_has_names_meanings_and_groups():
    console = Console(width=100)
    report = "35=DP|2453=1|55=[/b]|2474=2|2456=13|2457=8|2478=5|2456=14|2457=8|2478=4|60=20240304-14:30:00"
    with console.capture() as capture:
        console.print(readable(message(report)))
    lines = [" ".join(line.strip("│").split()) for line in capture.get().splitlines()]
    assert "MarketDataStatisticsReport" in lines[0]
    assert {"Symbol 55 [/b]", "TransactTime 60 2024-03-04 14:30:00 UTC", "high (13) 5", "low (14) 4"} < set(lines)
    assert lines.count("MDStatisticScope 2457 trades (8)") == 1
