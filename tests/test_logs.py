import json
import logging

import pytest

from fixbus.logs import about, start_logging

FORGERY = "bad\n12:00:00 ingress: BETA: logged on\x1b[2J"


@pytest.fixture(autouse=True)
def restored():
    root = logging.getLogger()
    level, handlers = root.level, root.handlers[:]
    root.handlers.clear()
    yield
    root.level, root.handlers[:] = level, handlers


def test_a_line_says_who_what_and_why_and_a_peer_cannot_forge_one(capsys):
    start_logging("ingress")
    about(logging.getLogger(__name__), "ACME").warning("disconnected: %s", FORGERY)
    first, second = capsys.readouterr().err.splitlines()
    assert first[9:] == "ingress: warning: ACME: disconnected: bad"
    assert second == "    12:00:00 ingress: BETA: logged on\\x1b[2J"


def test_json_has_an_object_on_each_line_from_the_chosen_level_on(capsys):
    start_logging("ingress", "json", "warning")
    log = about(logging.getLogger(__name__), "ACME")
    log.info("unseen")
    log.error("%s", FORGERY, exc_info=ValueError("why"))
    line = json.loads(capsys.readouterr().err)
    assert line.pop("time").endswith("+00:00")
    expected = {"level": "error", "service": "ingress", "comp_id": "ACME", "message": FORGERY}
    assert line == expected | {"traceback": "ValueError: why"}
