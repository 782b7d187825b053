"""How long the console takes to search a journal of 1,000,000 messages, beside one of 100,000."""

import json
import sys
import time
from typing import Any
from urllib.parse import urlencode

from rig import FILL, broker, compare, peak_megabytes, require

from stack import Stack, fetch
from wire import Peer

USUAL, LARGE = 100_000, 1_000_000
BURST = 100  # messages in one commit
REPEATS = 5
SESSIONS = '[[sessions]]\ncomp_id = "FEED"\nversion = "FIX.4.4"\nroles = ["feed"]\n'


class Journal:
    def __init__(self, stack: Stack, messages: int) -> None:
        self.stack, self.messages = stack, messages
        stack.run("ingress")
        with Peer(stack.port, "FEED", "FIX.4.4") as feed:
            feed.log_on(heartbeat=0)
            for first in range(0, messages, BURST):
                feed.send(*map(FILL.format, range(first, first + BURST)), "35=1|112=committed")
                feed.receive_frame()
        self.pid = stack.run("console")[0].popen.pid
        self.api("choices")

    def api(self, name: str, **given: str) -> Any:
        status, text = fetch(f"{self.stack.console}/api/{name}?{urlencode(given)}")
        require(status == 200, text)
        return json.loads(text)

    def millis(self, expected: list[str] | None, **query: str) -> float:
        """Until a page is full, or the whole journal has been searched."""
        began, found, before = time.monotonic(), list[str](), ""
        while before is not None and len(found) < 50:
            page = self.api("messages", before=before, **query)
            found, before = found + [each["id"] for each in page["messages"]], page["rest"]
        newest = [f"C-{self.messages - 1 - back}" for back in range(50)]
        require(found == (newest if expected is None else expected), f"{query} found {found}")
        return 1000 * (time.monotonic() - began)


def main() -> None:
    with broker(SESSIONS) as (stack, bootstrap):
        (folder := stack.folder / "usual").mkdir()
        with Stack(folder, bootstrap, SESSIONS) as second:
            both = Journal(stack, LARGE), Journal(second, USUAL)
            cases: list[tuple[str, int, list[str] | None, dict[str, str]]] = [
                ("the newest page", REPEATS, None, {}),
                ("the first search for an old ID", 1, ["C-7"], {"id": "E-7"}),
                ("a later search for an old ID", REPEATS, ["C-8"], {"id": "E-8"}),
                ("a type that is not there", REPEATS, [], {"type": "DO"}),
            ]
            for name, repeats, expected, query in cases:
                turns = [[journal.millis(expected, **query) for journal in both] for _ in range(repeats)]
                large, usual = zip(*turns, strict=True)
                compare(f"console, {name}, 10x the messages", large, usual, "ms", ",.0f")
            print(f"peak memory: {peak_megabytes(both[0].pid):.0f} MB", file=sys.__stdout__)


if __name__ == "__main__":
    main()
