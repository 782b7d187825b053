"""A made-up market. It is seeded, so every run has the same prices."""

from collections.abc import Iterator
from decimal import Decimal
from random import Random

from fixbus.fix.values import MINUTE
from fixbus.records import topics
from fixbus.records.instruments import Listing, SecurityDefinition, TickRule
from fixbus.records.intake import Publication, publication
from fixbus.records.market_data import Trade
from fixbus.records.market_structure import MarketDefinitionUpdateReport
from fixbus.records.security_status import SecurityStatus, TradingStatus
from fixbus.records.trade_aggregation import Fill

MARKET = "DEMO"
SEGMENT = "MAIN"
SYMBOL = "ACME"
ACCOUNT = "CLIENT"
# ExecID, quantity and price of the client's purchases.
FILLS = [("E-1", 300, "101.25"), ("E-2", 500, "101.27"), ("E-3", 200, "101.31")]

_OPENING_CENTS = {SYMBOL: 10_120, "GLOBEX": 4_875, "INITECH": 1_990}
_TRADES = 6000
_TRADING_FOR = 45 * MINUTE
_BUY = "1"


def venue(now: int) -> Iterator[Publication]:
    """Everything but the trades."""
    for segment, description, tick in (
        (None, "Demo Exchange", None),
        (SEGMENT, "Main board", Decimal("0.01")),
    ):
        definition = MarketDefinitionUpdateReport(
            market_id=MARKET,
            market_segment_id=segment,
            market_segment_desc=description,
            currency="USD",
            tick_rules=[TickRule(start_tick_price_range=Decimal(0), tick_increment=tick)] if tick else [],
        )
        yield publication(topics.MARKETS, definition)
    for symbol in _OPENING_CENTS:
        listing = Listing(market_id=MARKET, market_segment_id=SEGMENT)
        yield publication(topics.INSTRUMENTS, SecurityDefinition(symbol=symbol, market_segments=[listing]))
        opened = SecurityStatus(symbol=symbol, security_trading_status=TradingStatus.READY_TO_TRADE)
        yield publication(topics.STATUSES, opened)
    for exec_id, quantity, price in FILLS:
        fill = Fill(
            account=ACCOUNT,
            exec_id=exec_id,
            symbol=SYMBOL,
            side=_BUY,
            last_qty=Decimal(quantity),
            last_px=Decimal(price),
            transact_time=now - MINUTE,
        )
        yield publication(topics.FILLS, fill)


def trades(now: int) -> Iterator[Publication]:
    """A random walk that ends just before now."""
    chance = Random(7)
    cents = dict(_OPENING_CENTS)
    for left in range(_TRADES, 0, -1):
        symbol = chance.choice(list(cents))
        cents[symbol] += chance.choice((-1, 0, 1))
        trade = Trade(
            symbol=symbol,
            market_id=MARKET,
            market_segment_id=SEGMENT,
            transact_time=now - left * _TRADING_FOR // _TRADES,
            md_entry_px=Decimal(cents[symbol]).scaleb(-2),
            md_entry_size=Decimal(chance.randint(1, 12) * 50),
        )
        yield publication(topics.TRADES, trade)
