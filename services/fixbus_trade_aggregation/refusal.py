"""Why a request gets a DX that rejects it."""

from enum import IntEnum

from fixbus.errors import FixbusError


class RejectReason(IntEnum):
    """TradeAggregationRejectReason(2791)."""

    UNKNOWN_ORDER = 0
    UNKNOWN_FILL = 1
    OTHER = 99


class Refusal(FixbusError):
    """Raised before anything has changed."""

    def __init__(self, text: str, reason: RejectReason = RejectReason.OTHER) -> None:
        super().__init__(text)
        self.reason = reason
