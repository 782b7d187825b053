"""Chooses what goes out over FIX, and through which gateway."""

from typing import Any

from fixbus.fix.faults import BusinessReason, Garbled, Invalid
from fixbus.records import gateway, topics
from fixbus.records.base import BusinessMessageReject
from fixbus.records.gateway import Outbound
from fixbus.records.system import AnyMessage
from fixbus.records.topics import Topic
from fixbus.records.translator import Translator
from fixbus.stream.service import Context, Logic, Unusable
from fixbus_egress.encoder import Encoder

REQUEST_TYPES: dict[Topic[Any], str] = {
    topics.STATISTICS_RESPONSES: topics.STATISTICS_REQUESTS.model.msg_type,
    topics.MARKET_RESPONSES: topics.MARKET_REQUESTS.model.msg_type,
    topics.AGGREGATION_RESPONSES: topics.AGGREGATION_REQUESTS.model.msg_type,
    topics.STATUS_RESPONSES: topics.STATUS_REQUESTS.model.msg_type,
}
_REQUEST_IDS = (
    "md_statistic_req_id",
    "market_req_id",
    "trade_aggregation_request_id",
    "security_status_req_id",
)


class Egress(Logic):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._translator = Translator()
        self._encoders: dict[str, Encoder] = {}

    def handle(self, topic: Topic[Any], record: Any) -> None:
        try:
            if isinstance(record, AnyMessage):
                body = self._encoder(record.client).any_message(record)
                self._send(record.client, record.logon, record.msg_type, body)
            elif record.logon is not None:  # Kafka clients read their own answers
                body = self._encoder(record.client).record(record.body)
                self._send(record.client, None if record.notice else record.logon, record.body.msg_type, body)
        except (Invalid, Garbled) as error:
            raise Unusable(f"it cannot be sent to {record.client}: {error}") from None

    def failed(self, topic: Topic[Any], record: Any, reason: str) -> None:
        """A client must not wait for an answer that will never come."""
        if topic not in REQUEST_TYPES or record.client not in self.context.settings.session_of:
            return
        refusal = BusinessMessageReject(
            ref_msg_type=REQUEST_TYPES[topic],
            business_reject_ref_id=next(filter(None, (getattr(record.body, n, None) for n in _REQUEST_IDS)), None),
            business_reject_reason=BusinessReason.OTHER,
            text="an answer to this request cannot be written in this session's FIX version",
        )
        self._send(record.client, record.logon, refusal.msg_type, self._encoder(record.client).record(refusal))

    def _encoder(self, client: str) -> Encoder:
        session = self.context.settings.session_of.get(client)
        if session is None:
            raise Unusable(f'there is no session with the comp_id "{client}"')
        if client not in self._encoders or self._encoders[client].session is not session:
            self._encoders[client] = Encoder(session, self._translator)
        return self._encoders[client]

    def _send(self, client: str, logon: int | None, msg_type: str, body: bytes) -> None:
        topic = gateway.outbound(self._encoders[client].session.gateway)
        self.context.emit(topic, Outbound(client=client, logon=logon, msg_type=msg_type, body=body))
