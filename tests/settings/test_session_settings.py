import hashlib
from pathlib import Path

import pytest

from fixbus.config import checked_settings
from fixbus.errors import UsageError
from fixbus.settings.passwords import hash_password
from fixbus.settings.sessions import IngressLimits, IngressSettings, SessionSettings
from stack import Stack

EVERYWHERE = {"listen": "0.0.0.0:9878"}  # only ever a setting here: nothing listens
DIALS = {"connect": ["127.0.0.1:1"]}


def settings(ingress, session):
    return checked_settings({"ingress": ingress, "sessions": [{"comp_id": "ACME"} | session]}, "fixbus.toml")


@pytest.mark.parametrize(
    ("ingress", "session"),
    [
        (EVERYWHERE, {}),
        ({"listen": "[::]:9878"}, {}),
        ({"listen": "gateway.example:9878"}, {}),
        (EVERYWHERE, {"username": "ann"}),
        (EVERYWHERE | {"tls": {"certificate": "ours.pem"}}, {}),
    ],
)
def test_listening_beyond_loopback_for_a_session_that_anyone_could_be_is_an_error(ingress, session):
    with pytest.raises(UsageError, match=r"anyone who reaches \S+ could log on as ACME. .* ingress.allow_unprotected"):
        settings(ingress, session)


@pytest.mark.parametrize(
    ("ingress", "session"),
    [
        ({"listen": "[::1]:9878"}, {}),
        ({"listen": "localhost:9878"}, {}),
        (EVERYWHERE, {"password_hash": hash_password(b"pw")}),
        (EVERYWHERE, {"allow": ["10.0.0.0/8"]}),
        (EVERYWHERE, DIALS),
        (EVERYWHERE | {"tls": {"certificate": "ours.pem", "ca": "ca.pem"}}, {}),
        (EVERYWHERE | {"allow_unprotected": True}, {}),
    ],
)
def test_loopback_any_one_protection_or_opting_in_is_enough(ingress, session):
    assert settings(ingress, session).ingress.listen == ingress["listen"]


@pytest.mark.parametrize(
    ("session", "cause"),
    [
        ({"password": "pw"}, "password is only for a session that dials"),
        ({"password_hash": "pw"}, "it is not a hash"),
        ({"certificate_name": "acme"}, "needs ingress.tls.ca"),
        (DIALS | {"allow": ["10.0.0.1"]}, "allow is only for a session that accepts"),
        ({"forward": ["A"]}, "is a session message"),
        ({"after_logon": ["35=V|262=1"]}, r"after_logon: SubscriptionRequestType\(263\) is required"),
        ({"after_logon": ["35=5"]}, "give an application message"),
        ({"after_logon": ["35=B|34=7|148=h|33=1|58=t"]}, "without the fields that a session writes"),
        ({"logon_fields": {"49": "OTHER"}}, "the session writes tag 49 itself"),
        ({"schedule": {"start": "09:00", "end": "17:00", "start_day": "mon"}}, "both start_day and end_day"),
        ({"schedule": {"start": "09:00", "end": "17:00", "timezone": "EST5"}}, "not a time zone"),
    ],
)
def test_a_session_that_cannot_work_is_refused_with_the_cause(session, cause):
    with pytest.raises(UsageError, match=cause):
        settings({}, session)


def test_a_dictionary_for_fix_4_needs_its_header(tmp_path):
    (tmp_path / "venue.xml").write_text('<fix major="4" minor="2"><messages/><fields/></fix>')
    with pytest.raises(UsageError, match=r"venue\.xml: it has no header"):
        settings({}, {"version": "FIX.4.2", "dictionary": tmp_path / "venue.xml"})


def test_the_command_prints_a_salted_scrypt_hash_that_a_session_takes(tmp_path):
    first, second = (Stack(tmp_path).cli("hash-password", stdin="s3cret\n").stdout.strip() for _ in range(2))
    _, cost, salt, digest = settings({}, {"password_hash": first}).sessions[0].password_hash.split("$")
    assert hashlib.scrypt(b"s3cret", salt=bytes.fromhex(salt), n=2 ** int(cost), r=8, p=1, dklen=32).hex() == digest
    assert first != second


def test_the_docs_name_every_setting_of_a_session():
    page = (Path(__file__).parents[2] / "docs/configuration.md").read_text()
    names = [name for section in (IngressSettings, IngressLimits, SessionSettings) for name in section.model_fields]
    assert [name for name in names if f"`{name}`" not in page and f".{name}]`" not in page] == []
