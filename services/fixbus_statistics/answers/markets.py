"""What statistics need of the markets feed: the tree of segments, currencies and tick rules."""

from collections import defaultdict
from collections.abc import Iterator

from fixbus.records.instruments import TickRule
from fixbus.records.market_structure import MarketDefinitionUpdateReport as Market
from fixbus.stream.catalog import DELETE
from fixbus.stream.service import Context, Unusable

_REGULAR_TRADING = 0  # TickRuleType(1209)


class Markets:
    def __init__(self, context: Context) -> None:
        self._stored = context.table("markets", Market)
        self._markets: dict[str, dict[str, Market]] = defaultdict(dict)  # by segment; "" is the market itself
        for market in self._stored.values():
            self._markets[market.market_id][market.market_segment_id or ""] = market

    def apply(self, market: Market) -> None:
        name, segment = market.market_id, market.market_segment_id or ""
        if market.market_update_action == DELETE:
            self._stored.delete((name, segment))
            self._markets[name].pop(segment, None)
            return
        parent = market.parent_mkt_segm_id
        if segment and segment in [parent, *(above.parent_mkt_segm_id for above in self.lineage(name, parent))]:
            raise Unusable("a segment cannot be its own ancestor")
        _check_bands(market.tick_rules)
        self._stored.put((name, segment), market)
        self._markets[name][segment] = market

    def has_market(self, market: str) -> bool:
        return bool(self._markets.get(market))

    def has_segment(self, market: str | None, segment: str) -> bool:
        return any(segment in (it.market_segment_id, it.parent_mkt_segm_id) for it in self._within(market))

    def family(self, market: str | None, segment: str) -> frozenset[str]:
        """A segment and all below it."""
        return frozenset([segment]) | {
            it.market_segment_id
            for it in self._within(market)
            if it.market_segment_id
            and any(up.parent_mkt_segm_id == segment for up in self.lineage(it.market_id, it.market_segment_id))
        }

    def lineage(self, market: str | None, segment: str | None) -> Iterator[Market]:
        """The definitions of a segment, of its ancestors, and last of its market."""
        segments = self._markets.get(market or "", {})
        while segment and segment in segments:
            yield segments[segment]
            segment = segments[segment].parent_mkt_segm_id
        if "" in segments:
            yield segments[""]

    def _within(self, market: str | None) -> Iterator[Market]:
        for name in [market] if market else self._markets:
            yield from self._markets.get(name, {}).values()


def regular(rules: list[TickRule]) -> list[TickRule]:
    """The bands of ordinary trading, from the lowest."""
    bands = [rule for rule in rules if rule.tick_rule_type in (None, _REGULAR_TRADING) and rule.tick_increment]
    return sorted(bands, key=lambda band: band.start_tick_price_range)


def _check_bands(rules: list[TickRule]) -> None:
    if any(rule.tick_increment is not None and rule.tick_increment <= 0 for rule in rules):
        raise Unusable("a TickIncrement(1208) is not above 0")
    bands = regular(rules)
    edges = [edge for band in bands for edge in (band.start_tick_price_range, band.end_tick_price_range)]
    given = [edge for edge in edges if edge is not None]
    if given != sorted(given) or len({band.start_tick_price_range for band in bands}) < len(bands):
        raise Unusable("its tick bands overlap")
