from datetime import time

import pytest

from fixbus.config import load_settings
from stack import Stack

CFG = """\
# a venue and two clients
[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort=5001
SenderCompID=BROKER
FileStorePath=store
StartTime=8:00:00
EndTime=17:00:00

[SESSION]
BeginString=FIX.4.2
TargetCompID=ACME
ResetOnLogon=Y
TimeZone=America/New_York
Weekdays=Mon,Tuesday
AllowedRemoteAddresses=192.0.2.1, 192.0.2.2
DataDictionary=missing/FIX42.xml

[SESSION]
ConnectionType=initiator
BeginString=FIXT.1.1
DefaultApplVerID=9
SenderCompID=OTHER
TargetCompID=VENUE
TargetSubID=MD
SocketConnectHost1=second.example
SocketConnectPort1=2
SocketConnectHost=first.example
SocketConnectPort=1
HeartBtInt=15
NonStopSession=Y
ValidateUserDefinedFields=N
Frobnicate=Y
"""


def convert(folder, text, encoding="utf-8", status=0):
    (folder / "qf.cfg").write_text(text, encoding, newline="\r\n")
    return Stack(folder).cli("init", "--from-quickfix", "qf.cfg", "-c", "new.toml", status=status).stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_sessions_carry_over_and_the_rest_is_listed(tmp_path, encoding):
    notes = convert(tmp_path, CFG, encoding)
    settings = load_settings(tmp_path / "new.toml")
    acme, venue = settings.sessions
    assert (settings.ingress.listen, settings.ingress.comp_id) == ("127.0.0.1:5001", "BROKER")
    assert (acme.comp_id, acme.version, acme.reset_on_logon, acme.strict) == ("ACME", "FIX.4.2", True, True)
    assert (acme.schedule.start, acme.schedule.timezone, acme.schedule.days) == (
        time(8),
        "America/New_York",
        ["mon", "tue"],
    )
    assert list(map(str, acme.allow)) == ["192.0.2.1/32", "192.0.2.2/32"]
    assert (venue.version, venue.our_comp_id, venue.sub_id, venue.heartbeat) == ("FIX.5.0SP2", "OTHER", "MD", 15)
    assert (venue.connect, venue.schedule, venue.strict) == (["first.example:1", "second.example:2"], None, False)
    for left_out in ("FileStorePath", "Frobnicate", "missing/FIX42.xml", "listening on 0.0.0.0"):
        assert left_out in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[DEFAULT]\nA=b", "no [SESSION]"),
        ("[SESSION]\nwhat", "line 2"),
        (CFG.replace("FIX.4.2", "FIX.3.0"), "FIX.3.0"),
        (CFG.replace("America/New_York", "Mars"), "Mars"),
    ],
)
def test_a_file_that_cannot_be_converted_writes_nothing(tmp_path, text, cause):
    assert cause in convert(tmp_path, text, status=2)
    assert not (tmp_path / "new.toml").exists()
