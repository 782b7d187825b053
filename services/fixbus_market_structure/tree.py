"""The markets and their segments. A segment may come before its parent, and may outlive it."""

from collections.abc import Iterator

from fixbus.records.market_structure import MarketDefinition, MarketDefinitionRequest
from fixbus.stream.service import Context, Unusable

_WHOLE_MARKET = ""  # in the place of a segment's ID


def matches(request: MarketDefinitionRequest, definition: MarketDefinition) -> bool:
    filters = ("market_id", "market_segment_id", "parent_mkt_segm_id")
    return all(getattr(request, name) in (None, "", getattr(definition, name)) for name in filters)


class MarketTree:
    def __init__(self, context: Context) -> None:
        self._stored = context.table("definitions", MarketDefinition)
        self._markets: dict[str, dict[str, MarketDefinition]] = {}
        for definition in self._stored.values():
            market, segment = _key(definition)
            self._markets.setdefault(market, {})[segment] = definition

    def get(self, like: MarketDefinition) -> MarketDefinition | None:
        market, segment = _key(like)
        return self._markets.get(market, {}).get(segment)

    def put(self, definition: MarketDefinition) -> None:
        """Raises Unusable, before any change, if a segment would be its own ancestor."""
        market, segment = _key(definition)
        path = [segment]
        for ancestor in self._ancestors(definition):
            path.append(ancestor)
            if ancestor == segment:
                raise Unusable(f"it would make a cycle of segments in {market}: {' under '.join(path)}")
        self._stored.put((market, segment), definition)
        self._markets.setdefault(market, {})[segment] = definition

    def delete(self, definition: MarketDefinition) -> None:
        market, segment = _key(definition)
        self._stored.delete((market, segment))
        del self._markets[market][segment]
        if not self._markets[market]:
            del self._markets[market]

    def find(self, request: MarketDefinitionRequest) -> list[MarketDefinition]:
        """By market; in each, the market itself and then every segment followed by those under it."""
        found = [definition for definition in self._within(request) if matches(request, definition)]
        return sorted(found, key=self._path)

    def unknown_in(self, request: MarketDefinitionRequest) -> str | None:
        """What the request names that no definition does."""
        if request.market_id and request.market_id not in self._markets:
            return f"market {request.market_id}"
        named = {name for d in self._within(request) for name in (d.market_segment_id, d.parent_mkt_segm_id)}
        for segment in (request.market_segment_id, request.parent_mkt_segm_id):
            if segment and segment not in named:
                return f"segment {segment}"
        return None

    def _within(self, request: MarketDefinitionRequest) -> Iterator[MarketDefinition]:
        for market in [request.market_id] if request.market_id else self._markets:
            yield from self._markets.get(market, {}).values()

    def _ancestors(self, definition: MarketDefinition) -> Iterator[str]:
        segments = self._markets.get(definition.market_id, {})
        parent = definition.parent_mkt_segm_id if definition.market_segment_id else None
        while parent:
            yield parent
            parent = segments[parent].parent_mkt_segm_id if parent in segments else None

    def _path(self, definition: MarketDefinition) -> list[str]:
        market, segment = _key(definition)
        return [market, *reversed(list(self._ancestors(definition))), segment]


def _key(definition: MarketDefinition) -> tuple[str, str]:
    return definition.market_id, definition.market_segment_id or _WHOLE_MARKET
