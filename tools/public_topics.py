"""What each public topic is for, and who writes it."""

from typing import NamedTuple


class About(NamedTuple):
    key: str
    value: str
    users_write: bool


ABOUT = {
    "statistics.requests": About("client", "DO", True),
    "statistics.responses": About("client", "DP or j", False),
    "market-structure.requests": About("client", "BT", True),
    "market-structure.responses": About("client", "BU, BV, DR or j", False),
    "trade-aggregation.requests": About("client", "DW", True),
    "trade-aggregation.responses": About("client", "DX or j", False),
    "trade-aggregation.aggregates": About(
        "client", "Each aggregate with its fills, for allocation and clearing", False
    ),
    "security-status.requests": About("client", "e", True),
    "security-status.responses": About("client", "f or j", False),
    "feed.trades": About("instrument", "A trade or an official price, or its cancel or correction", True),
    "feed.quotes": About("instrument", "The top of a book", True),
    "feed.fills": About("account", "A client's execution, or its bust or correction", True),
    "feed.instruments": About("instrument", "A whole definition, or its deletion", True),
    "feed.markets": About("market", "A whole definition of a market or segment, or its deletion", True),
    "feed.statuses": About("instrument", "A status event", True),
    "messages.in": About("client", "Any other FIX application message that came, as ordered fields", False),
    "messages.out": About("client", "Any other FIX application message to send, as ordered fields", True),
    "sessions": About("client", "Logons, logouts and resets", False),
    "dead-letters": About("service", "What could not be used, with its origin, bytes and reason", False),
}
