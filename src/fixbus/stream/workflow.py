"""The base of logic that answers requests: replies, refusals and subscriptions."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from fixbus.errors import FixbusError
from fixbus.fix.faults import BusinessReason, Garbled, Invalid
from fixbus.fix.tags import RETURN_ROUTE, Tag
from fixbus.records.base import BusinessMessageReject, FixField, FixRecord, Request
from fixbus.records.composites import unchecked
from fixbus.records.system import SessionEvent
from fixbus.records.topics import Topic
from fixbus.records.translator import Translator
from fixbus.stream.service import Context, Logic, Unusable

Q = TypeVar("Q", bound=Request)

SNAPSHOT, SUBSCRIBE, UNSUBSCRIBE = "0", "1", "2"


def require_valid(translator: Translator, record: FixRecord) -> bytes:
    """The record as FIX, else Unusable. What came from a Kafka producer has met no other check."""
    try:
        return translator.to_fix(record)
    except (Invalid, Garbled) as error:
        raise Unusable(str(error)) from None


class Workflow(Logic):
    responses: ClassVar[Topic[Any]]

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.translator = Translator()

    def reply(self, request: Request, body: FixRecord, last: bool = False, notice: bool = False) -> None:
        """Send by the way that the request came. Of the body's own header, only its encoding is kept."""
        if request.header or body.header:
            body = body.model_copy(update={"header": _return_header(request, body)})
        fields = {"client": request.client, "logon": request.logon, "last": last, "notice": notice, "body": body}
        self.context.emit(self.responses, unchecked(self.responses.model, fields))

    def reject(self, request: Request, reason: BusinessReason, text: str) -> None:
        """Valid FIX, even if the request was not."""
        refusal = BusinessMessageReject(
            ref_seq_num=request.msg_seq_num if (request.msg_seq_num or 0) > 0 else None,
            ref_msg_type=request.msg_type,
            business_reject_ref_id=request.request_id,
            business_reject_reason=reason,
            text=text,
        )
        self.reply(request, refusal, last=True)

    def require_valid(self, record: FixRecord) -> None:
        require_valid(self.translator, record)

    def refuse_late(self, topic: Topic[Any], record: Any) -> bool:
        if getattr(record, "subscription_request_type", None) == UNSUBSCRIBE:
            return False
        waited = f"the request waited over {self.context.settings.limits.request_seconds} seconds for the service"
        self.reject(record, BusinessReason.APPLICATION_NOT_AVAILABLE, f"{waited}; nothing was changed")
        return True

    def failed(self, topic: Topic[Any], record: Any, reason: str) -> None:
        self.reject(record, BusinessReason.OTHER, reason)


def _return_header(request: Request, body: FixRecord) -> list[FixField]:
    route = {RETURN_ROUTE[f.tag]: f.value for f in request.header if f.tag in RETURN_ROUTE and f.value}
    encoding = encoding_of(body) or encoding_of(request)
    return [FixField(tag=tag, value=value) for tag, value in route.items()] + encoding


def encoding_of(record: FixRecord) -> list[FixField]:
    """A header with only its MessageEncoding, without which its encoded fields cannot be read."""
    return [field for field in record.header if field.tag == Tag.MESSAGE_ENCODING and field.value][:1]


class SubscriptionRefused(FixbusError):
    def __init__(self, reason: BusinessReason, text: str) -> None:
        super().__init__(text)
        self.reason = reason


class Horizon(NamedTuple):
    oldest_live_logon: int


class Subscriptions(Generic[Q]):
    """The live subscriptions of a task's clients, each held as the request that opened it.

    `interests` says under which keys a request is found, so that an event costs nothing for the
    subscriptions that it does not match. `ended` is told of each one that ends. `version` rises with
    every change.
    """

    def __init__(
        self,
        context: Context,
        model: type[Q],
        interests: Callable[[Q], Iterable[Hashable]],
        ended: Callable[[Q], None] = lambda request: None,
    ) -> None:
        self.version = 0
        self._context = context
        self._interests = interests
        self._ended = ended
        self._stored = context.table("subscriptions", model)
        self._horizons = context.table("horizons", Horizon)
        self._by_client: dict[str, dict[str, Q]] = {}
        self._by_interest: dict[Hashable, dict[tuple[str, str], Q]] = {}
        for request in self._stored.values():
            self._index(request)

    def __iter__(self) -> Iterator[Q]:
        return iter([request for requests in self._by_client.values() for request in requests.values()])

    def get(self, client: str, request_id: str) -> Q | None:
        return self._by_client.get(client, {}).get(request_id)

    def matching(self, *interests: Hashable) -> list[Q]:
        """Each subscription with any of these interests, once."""
        found: dict[tuple[str, str], Q] = {}
        for interest in interests:
            found |= self._by_interest.get(interest, {})
        return list(found.values())

    def admit(self, request: Q, request_type: str) -> bool:
        """Carry out an unsubscribe, or say that an answer is due. Raises SubscriptionRefused."""
        live = self.get(request.client, request.request_id)
        if request_type == UNSUBSCRIBE:
            if live is not None:
                self.end(live)
            elif self._is_live(request):  # else the end of its logon was read first, and did the same
                raise SubscriptionRefused(BusinessReason.UNKNOWN_ID, f"no subscription {request.request_id} is live")
            return False
        limit = self._context.settings.limits.subscriptions
        if request_type not in {SNAPSHOT, SUBSCRIBE}:
            raise SubscriptionRefused(BusinessReason.OTHER, "SubscriptionRequestType(263) must be 0, 1 or 2")
        if live is not None:
            raise SubscriptionRefused(BusinessReason.OTHER, f"{request.request_id} is a live subscription's ID")
        if request_type == SUBSCRIBE and len(self._by_client.get(request.client, ())) >= limit:
            raise SubscriptionRefused(BusinessReason.OTHER, f"the limit of {limit} subscriptions is reached")
        return True

    def open(self, request: Q) -> bool:
        """False if its logon has already ended."""
        if not self._is_live(request):
            return False
        self._stored.put((request.client, request.request_id), request)
        self._index(request)
        return True

    def end(self, request: Q) -> None:
        key = (request.client, request.request_id)
        self._stored.delete(key)
        del self._by_client[request.client][request.request_id]
        if not self._by_client[request.client]:
            del self._by_client[request.client]
        for interest in set(self._interests(request)):
            del self._by_interest[interest][key]
            if not self._by_interest[interest]:
                del self._by_interest[interest]
        self.version += 1
        self._ended(request)

    def on_session(self, event: SessionEvent) -> None:
        known = self._horizons.get((event.client,))
        if not self._context.owns(event.client) or (known and known.oldest_live_logon >= event.oldest_live_logon):
            return
        self._horizons.put((event.client,), Horizon(event.oldest_live_logon))
        for request in list(self._by_client.get(event.client, {}).values()):
            if not self._is_live(request):
                self.end(request)

    def _is_live(self, request: Q) -> bool:
        horizon = self._horizons.get((request.client,))
        return request.logon is None or horizon is None or request.logon >= horizon.oldest_live_logon

    def _index(self, request: Q) -> None:
        self.version += 1
        self._by_client.setdefault(request.client, {})[request.request_id] = request
        for interest in self._interests(request):
            self._by_interest.setdefault(interest, {})[request.client, request.request_id] = request
