"""A plain model of what clients must hear. It shares no code with fixbus."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from decimal import ROUND_HALF_EVEN, Context, Decimal

_QUOTIENT = Context(prec=15, rounding=ROUND_HALF_EVEN)
_FRAME = re.compile(rb"8=FIX[^\x01]+\x019=\d+\x01(35=.*?\x01)10=\d{3}\x01", re.DOTALL)
_NOT_CONTENT = re.compile(rb"\x01(?:43|52|122)=[^\x01]*")
_NUMBER = re.compile(rb"\x0134=(\d+)")
_GAP_FILL = re.compile(rb"\x0136=(\d+)")

Check = Callable[[str], bool]


def totals(trades: list[tuple[Decimal, Decimal]]) -> tuple[Decimal, Decimal]:
    """The quantity and the average price."""
    quantity = sum((size for _, size in trades), Decimal())
    return quantity, _QUOTIENT.divide(sum((price * size for price, size in trades), Decimal()), quantity)


def values(text: str, tag: int) -> list[str]:
    return re.findall(rf"\|{tag}=([^|]*)", text)


class Model:
    def __init__(self) -> None:
        self.faults: Counter[str] = Counter(lost=0, repeated=0, wrong=0)
        self.examples: list[str] = []
        self.unanswered: dict[tuple[str, str], Check] = {}
        self.published: Counter[str] = Counter()  # for each stream: the number of its newest update
        self.heard: dict[tuple[str, str], int] = {}  # for each subscriber and stream: the last one heard
        self._carried: dict[str, dict[int, tuple[bool, int]]] = defaultdict(dict)

    @property
    def owed(self) -> int:
        return len(self.unanswered) + sum(self.published[stream] - last for (_, stream), last in self.heard.items())

    def answer(self, client: str, request_id: str, text: str) -> None:
        check = self.unanswered.pop((client, request_id), None)
        if check is None:
            self.fault("repeated", f"{client} had another answer to {request_id}")
        elif not check(text):
            self.fault("wrong", f"{client} heard {text}")

    def update(self, client: str, stream: str, number: int) -> None:
        last = self.heard[client, stream]
        if number <= last:
            self.fault("repeated", f"{client} heard update {number} of {stream} after {last}")
        elif number > last + 1:
            self.fault("lost", f"{client} heard update {number} of {stream} after {last}", number - last - 1)
        self.heard[client, stream] = max(last, number)

    def wire_tap(self, client: str) -> Callable[[bytes], None]:
        """Watches one connection for a sequence number that carries two different messages."""
        pending = b""

        def tap(data: bytes) -> None:
            nonlocal pending
            pending += data
            end = 0
            for frame in _FRAME.finditer(pending):
                self._carry(client, frame[1])
                end = frame.end()
            pending = pending[end:]

        return tap

    def _carry(self, client: str, body: bytes) -> None:
        carried, number = self._carried[client], int(_NUMBER.findall(body)[0])
        if body.startswith(b"35=4\x01"):
            for skipped in range(number, int(_GAP_FILL.findall(body)[0])):
                if carried.setdefault(skipped, (False, 0))[0]:
                    self.fault("wrong", f"{client}: a gap fill covers {skipped}, which was an application message")
            return
        is_application = not re.match(rb"35=[0125A]\x01", body)
        message = (is_application, hash(_NOT_CONTENT.sub(b"", body)))
        earlier = carried.setdefault(number, message)
        if earlier != message and (is_application or earlier != (False, 0)):
            self.fault("wrong", f"{client}: number {number} carried a second message, {body!r}")

    def fault(self, kind: str, example: str, count: int = 1) -> None:
        self.faults[kind] += count
        if len(self.examples) < 8:
            self.examples.append(f"{kind}: {example[:300]}")
