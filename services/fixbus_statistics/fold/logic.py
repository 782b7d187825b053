"""Sorts each batch of trades or quotes into series and minutes."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

from fixbus.fix.values import HOUR, MINUTE
from fixbus.records import topics
from fixbus.records.base import iso_time
from fixbus.records.codec import Unreadable
from fixbus.records.topics import Topic
from fixbus.stream.service import Context, Logic, Raw, Unusable
from fixbus_statistics.events import NEW, Series, Source, SourceRow, Subject, TradeEvent, read_plain_trades, reader
from fixbus_statistics.fold.ageing import Ageing
from fixbus_statistics.fold.amendments import amend
from fixbus_statistics.fold.ledger import Ledger
from fixbus_statistics.fold.trade_index import TradeIndex
from fixbus_statistics.tables import Detail, Tables

_DETAILS = [(flag.value, itemgetter(TradeEvent._fields.index(name))) for name, flag in Detail.__members__.items()]
_WORTH_COLUMNS = 8  # records of one key
_TIME = itemgetter(0)
_IDS = itemgetter(*map(TradeEvent._fields.index, ("trade_id", "entry_id")))


class Fold(Logic):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._tables = Tables(context.table)
        self._ledger = Ledger(context, self._tables)
        self._index = TradeIndex(context)
        self._by_source: dict[SourceRow, Series] = {}
        self._by_key: dict[str, list[Series]] = defaultdict(list)
        for series in self._tables.series.values():
            self._remember(series)
        Ageing(context, self._tables, self._ledger, self._index)

    def handle_bulk(self, topic: Topic[Any], raws: Sequence[Raw]) -> None:
        # Whole minutes are too late or not, so that a replay need not tell which records were.
        latest = self.context.now + self.context.settings.statistics.future_hours * HOUR
        horizon = (latest // MINUTE + 1) * MINUTE
        by_key: dict[bytes | None, list[Raw]] = defaultdict(list)
        for raw in raws:
            by_key[raw.key].append(raw)
        others: list[Raw] = []
        for keyed in by_key.values():
            plain = read_plain_trades(keyed) if topic == topics.TRADES and len(keyed) >= _WORTH_COLUMNS else None
            if plain and plain[0] in self._by_source and max(map(_TIME, plain[1])) < horizon:
                self._add(self._by_source[plain[0]], plain[1], is_trades=True)
            else:
                others += keyed
        self._take_singly(topic, sorted(others), horizon)
        self._ledger.commit()

    def _take_singly(self, topic: Topic[Any], raws: list[Raw], horizon: int) -> None:
        """Amendments wait for the batch's new events. Each looks only at those before it in the topic."""
        read, is_trades = reader(topic), topic == topics.TRADES
        groups: dict[SourceRow, list[Any]] = {}
        amendments = []
        for raw in raws:
            try:
                source, event = read(raw)
                if (event.time or 0) >= horizon:
                    raise Unusable(f"it is dated {iso_time(event.time)}, which is too far in the future")
                if is_trades and event.action != NEW:
                    amendments.append((raw, source, event))
                elif (group := groups.get(source)) is not None:
                    group.append(event)
                else:
                    self._open(source)
                    groups[source] = [event]
            except (Unreadable, Unusable) as error:
                self.context.dead_letter(topic, raw, str(error))
        for source, events in groups.items():
            self._add(self._by_source[source], events, is_trades)
        for raw, source, event in amendments:
            try:
                self._amend(_source(source), event)
            except Unusable as error:
                self.context.dead_letter(topic, raw, str(error))

    def _open(self, source: SourceRow) -> None:
        if source not in self._by_source:
            named = _source(source)
            series = Series(self.context.next_id(), self.context.partition, named)
            self._tables.series.put((series.id,), series)
            self._remember(series)

    def _remember(self, series: Series) -> None:
        self._by_source[series.source] = series
        self._by_key[series.source.subject.key].append(series)

    def _add(self, series: Series, events: list[Any], is_trades: bool) -> None:
        minutes: dict[int, list[Any]] = defaultdict(list)
        if (number := min(map(_TIME, events)) // MINUTE) == max(map(_TIME, events)) // MINUTE:
            minutes[number] = events
        else:
            for number, run in groupby(events, lambda event: event.time // MINUTE):
                minutes[number] += run
        for number, run_of_minute in minutes.items():
            self._ledger.add(series, number, run_of_minute)
            if is_trades:
                self._index.add(series.id, number, filter(None, chain.from_iterable(map(_IDS, run_of_minute))))
        if is_trades:
            self._ledger.note_details(series, _details(events))

    def _amend(self, source: Source, amendment: TradeEvent) -> None:
        candidates = self._by_key.get(source.subject.key, [])
        series = amend(self._ledger, self._index, candidates, source, amendment)
        self._ledger.note_details(series, _details([amendment]))


def _source(row: SourceRow) -> Source:
    source = Source(row[0], row[1], Subject(*row[2]))
    if not source.subject.key:
        raise Unusable("it names no instrument: it needs a symbol or a security_id")
    return source


def _details(trades: list[TradeEvent]) -> int:
    return sum([flag for flag, field in _DETAILS if any(map(field, trades))])
