import signal

import pytest

from stack import FIXBUS, Stack, wait_for

pytestmark = pytest.mark.broker


@pytest.fixture(scope="module")
def stack(tmp_path_factory, broker):
    with Stack(tmp_path_factory.mktemp("send"), broker) as stack:
        stack.up()
        stack.produce("feed.statuses", *({"symbol": s, "security_trading_status": 17} for s in ("IBM", "AIG")))
        stack.produce("feed.statuses", {"symbol": "SAP", "market_id": "XETR", "security_trading_status": 17})
        stack.produce("feed.markets", *({"market_id": "XNYS", "market_segment_id": s} for s in "ABC"))
        yield stack


def send(stack, *arguments, status=0):
    lines = stack.cli("send", *arguments, status=status).stdout.splitlines()
    return [dict(field.split("=", 1) for field in line.split("|")) for line in lines]


@pytest.mark.parametrize("client", ["CLIENT", "CLIENT42"])
def test_a_later_logon_can_still_ask_for_the_old_answers(stack, client):
    for request in ("first", "second"):
        (answer,) = send(stack, f"35=e|324={request}|55=IBM|263=0", "--as", client)
        assert (answer["35"], answer["324"], answer["326"]) == ("f", request, "17")
    resent = send(stack, "35=2|7=1|16=0", "--as", client)
    assert [answer["324"] for answer in resent if answer["35"] == "f"][-2:] == ["first", "second"]


def test_a_snapshot_of_several_comes_whole_or_up_to_a_count(stack):
    request = "MsgType=MarketDefinitionRequest|MarketReqID=m|SubscriptionRequestType=snapshot|MarketID=XNYS"
    assert {"A", "B", "C"} <= {answer.get("1300") for answer in send(stack, request)}
    assert len(send(stack, request, "--count", 2)) == 2


def test_answers_in_words(stack):
    assert "ready to trade" in stack.cli("send", "35=e|324=w|55=IBM|263=0", "--readable").stdout


def test_a_subscription_is_followed_until_interrupted(stack):
    follower = stack.spawn(*FIXBUS, "send", "35=e|324=s|55=AIG|263=1")
    wait_for(lambda: "326=17" in follower.output, "the snapshot")
    assert "refused the logon of CLIENT" in stack.cli("send", "35=e|324=t|55=AIG|263=0", status=1).stderr
    assert send(stack, "35=f|55=AIG|326=halt", "--as", "FEED") == []
    wait_for(lambda: "326=2" in follower.output, "the halt")
    assert follower.stop(signal.SIGINT) == 0
    assert [answer["326"] for answer in send(stack, "35=e|324=s|55=AIG|263=1", "--wait", 0)] == ["2"]


@pytest.mark.parametrize(
    ("message", "tag", "code"),
    [
        ("35=e|324=r|55=IBM|263=0|202=abc", "35", "3"),
        ("35=e|55=IBM|263=0", "35", "3"),
        ("35=f|55=IBM|326=2", "35", "j"),
        ("35=e|324=r|55=NOPE|263=0", "326", "20"),
        ("35=e|324=r|55=SAP|1301=XNYS|263=0", "326", "19"),
        ("35=DO|2452=r|263=0|55=NOPE|2474=1|2475=a|2456=1|2457=8|2464=1|2466=1|2467=11", "2473", "4"),
        ("35=DW|2786=r|2788=0|54=1|124=1|32=5|17=none|55=IBM", "2790", "1"),
    ],
)
def test_a_refusal_is_printed_and_exits_1(stack, message, tag, code):
    assert [answer[tag] for answer in send(stack, message, status=1)] == [code]


def test_a_comp_id_that_the_gateway_does_not_know(stack):
    other = stack.folder / "other.toml"
    other.write_text(stack.config.read_text() + '[[sessions]]\ncomp_id = "STRANGER"\n')
    assert "refused the logon of STRANGER" in stack.cli("send", "35=e", "-c", other, status=1).stderr
