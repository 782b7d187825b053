"""The service and the plain reference agree on every statistic and interval type."""

import csv
import random
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

import pytest

from fixbus.records import topics
from fixbus.records.base import parse_time
from fixbus.records.instruments import SecurityDefinition
from fixbus.records.market_data import Quote, Trade
from fixbus.records.security_status import SecurityStatus
from statistics_service.conversation import Venue, field, numbers
from statistics_service.reference import SECOND, Print, Reference, Tape

MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
OF_A_RUN = [1, 2, 3, 7, 8, 10, 11, 12, 13, 14, 16, 17, 23, 25, 28]
OF_TRADES = [(kind, 8, None) for kind in [*OF_A_RUN, 4]] + [(5, 8, 2), (5, 8, 11)]
OF_QUOTES = [(kind, scope, None) for scope in (1, 2) for kind in [*OF_A_RUN, 19, 21]]
OF_QUOTES += [(kind, 6, None) for kind in (1, 6, 15, 23, 28, 29)]
OF_HALTS = [(kind, 32, None) for kind in (1, 9, 24, 30)]
EVERYTHING = [*OF_TRADES, (5, 8, 1), (5, 8, 6), (18, 8, None), (17, 12, None), *OF_QUOTES, *OF_HALTS]


def at(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000) * 10**6


# New York's clocks went forward on Sunday 2024-03-10, so its days start at 05:00 UTC and then at 04:00.
NOW = at("2024-03-11T15:20:30.5Z")
SUNDAY, MONDAY = at("2024-03-10T05:00Z"), at("2024-03-11T04:00Z")
BUSY = [at(f"2024-03-{day}:00Z") for day in ("08T14:58", "10T04:58", "10T15:00", "11T03:58", "11T14:58", "11T15:16")]
INTERVALS = {
    "2464=1|2466=150|2467=0": [(NOW - 150 * SECOND, NOW + 1)],
    "2464=1|2466=2|2467=12": [(NOW - 2 * DAY, NOW + 1)],
    "2464=3|2468=20240308-14:59:20.5|2469=20240311-15:00:40": [
        (at("2024-03-08T14:59:20.5Z"), at("2024-03-11T15:00:40Z"))
    ],
    "2464=3|2468=20240310-00:00:00|2469=20300101-00:00:00": [(at("2024-03-10T00:00Z"), at("2030-01-01T00:00Z"))],
    "2464=3|2470=14:59:10|2471=15:01:30": [
        (at(f"2024-03-{day:02}T14:59:10Z"), at(f"2024-03-{day:02}T15:01:30Z")) for day in range(8, 12)
    ],
    "2464=4|2470=15:00:15|2471=15:18:00": [(at("2024-03-11T15:00:15Z"), at("2024-03-11T15:18Z"))],
    "2464=5|2465=D": [(MONDAY, NOW + 1)],
    "2464=5|2465=H": [(at("2024-03-11T15:00Z"), NOW + 1)],
    "2464=6|2465=D": [(SUNDAY, MONDAY)],
    "2464=6|2465=Min": [(at("2024-03-11T15:19Z"), at("2024-03-11T15:20Z"))],
    "2464=6|2465=Wk": [(at("2024-03-04T05:00Z"), MONDAY)],
    "2464=6|2465=Q": [(at("2023-10-01T04:00Z"), at("2024-01-01T05:00Z"))],
    "2464=7": [(0, 2 * NOW)],
    "2464=8|2465=D": [(0, MONDAY)],
}


def entry(kind, scope, ratio, interval):
    return f"2456={kind}|2457={scope}|{interval}" + f"|2472={ratio}" * bool(ratio)


def check(venue, subject, statistics, interval, expected):
    answer = venue.report(subject, *(entry(*statistic, interval) for statistic in statistics))
    assert field(answer, 2473) == "0", field(answer, 58)
    got = dict(zip(statistics, numbers(answer), strict=True))
    assert got == {statistic: expected(*statistic) for statistic in statistics}, (subject, interval)


def random_market(seed, events):
    """Events come in no order of time, in batches of any size, with restarts between."""
    rng = random.Random(seed)
    venue = Venue("2024-03-11T15:20:30.5Z", markets={"XNYS": {"timezone": "America/New_York"}})
    tape = Tape(NOW)
    for symbol in "AB":
        listed = {"min_price_increment": "0.01", "market_segments": [{"market_id": "XNYS"}]}
        venue.publish(topics.INSTRUMENTS, SecurityDefinition(symbol=symbol, **listed))

    def time():
        return rng.choice(BUSY) + rng.randrange(270) * SECOND + rng.choice([0, 0, rng.randrange(SECOND // 4)])

    def price():
        return Decimal(rng.randrange(9990, 10010)) / 100

    def size():
        return Decimal(rng.randrange(1, 5000)) / 8

    standing, trades, quotes = {}, [], []
    times = sorted(time() for _ in range(events))
    for order, when in enumerate(times):
        when = time() if rng.random() < 0.2 else when
        symbol, dice = rng.choice("AB"), rng.random()
        # B is named in two ways, and so makes two series that overlap.
        named = {"symbol": symbol, "market_id": rng.choice(["XNYS", None]) if symbol == "B" else "XNYS"}
        if dice < 0.45 or not standing:
            p, q, side = price(), size(), rng.choice("12")
            standing[str(order)] = Print(when, order, symbol, Fraction(p), Fraction(q), side)
            more = {"md_entry_px": p, "md_entry_size": q, "aggressor_side": side, "trade_id": order}
            trades.append(Trade(transact_time=when, **named, **more))
        elif dice < 0.5:
            name = rng.choice(list(standing))
            trades.append(Trade(symbol=standing.pop(name).symbol, trade_id=name, md_update_action="2"))
        elif dice < 0.58:
            name = rng.choice(list(standing))
            p, q, moved = (rng.choice([None, new]) for new in (price(), size(), time()))
            old = standing[name]
            standing[name] = old._replace(
                time=moved or old.time, price=Fraction(p or old.price), size=Fraction(q or old.size)
            )
            more = {"md_entry_px": p, "md_entry_size": q, "transact_time": moved}
            trades.append(Trade(symbol=old.symbol, trade_id=name, md_update_action="1", **more))
        elif dice < 0.6:
            p = price()
            tape.closes.append(Print(when, order, symbol, Fraction(p), 0))
            trades.append(Trade(transact_time=when, md_entry_type="5", md_entry_px=p, **named))
        else:
            sides = {}
            for side in rng.choice([["bid"], ["offer"], ["bid", "offer"]]):
                p, q = price(), size() * (rng.random() > 0.1)
                sides |= {f"{side}_px": p, f"{side}_size": q}
                getattr(tape, f"{side}s").append(Print(when, order, symbol, Fraction(p) if q else None, Fraction(q)))
            quotes.append(Quote(transact_time=when, **named, **sides))
        if rng.random() < 0.08 or order == events - 1:
            venue.publish(topics.TRADES, *trades)
            venue.publish(topics.QUOTES, *quotes)
            trades, quotes = [], []
            if rng.random() < 0.1:
                venue.restart()
    tape.trades = list(standing.values())
    for symbol in "AB":
        moments = sorted({time() for _ in range(7)})
        for number, moment in enumerate(moments):
            status = SecurityStatus(symbol=symbol, transact_time=moment, security_trading_status=2 + number % 2)
            venue.publish(topics.STATUSES, status)
        tape.halts += [(symbol, *ends) for ends in zip(moments[::2], [*moments[1::2], None], strict=False)]
    assert venue.dead_letters == []
    return venue, tape


SUBJECTS = {"55=A": "A", "55=B": "B", "1301=XNYS": "AB"}


@pytest.mark.parametrize("seed", range(3))
def test_random_tapes(seed):
    venue, tape = random_market(seed, 500)
    for subject, symbols in SUBJECTS.items():
        for interval, windows in INTERVALS.items():
            check(venue, subject, EVERYTHING, interval, Reference(tape, symbols, windows).value)


def test_random_tape_with_a_filter():
    venue, tape = random_market(10, 500)
    for subject, symbols in SUBJECTS.items():
        for interval, windows in INTERVALS.items():
            check(venue, subject, OF_TRADES, f"{interval}|54=1", Reference(tape, symbols, windows, "1").value)


@pytest.mark.parametrize(
    ("interval", "window"),
    [("2464=2", (MONDAY, NOW + 1)), ("2464=6|2465=D", (SUNDAY, MONDAY))],
)
def test_peaks_of_a_random_tape(interval, window):
    venue, tape = random_market(20, 120)
    statistics = [it for it in EVERYTHING if it[0] != 18 and it[1] != 12]
    for subject in ("55=B", "1301=XNYS"):
        reference = Reference(tape, SUBJECTS[subject], [window])

        def expected(kind, scope, ratio, reference=reference):
            return reference.peak(kind, scope, 45 * SECOND, ratio)

        check(venue, subject, statistics, f"{interval}|2466=45|2467=0", expected)


def rows(shared, name):
    with (shared / "data/tapes" / name).open() as file:
        return list(csv.DictReader(file))


def load_trades(venue, tape, table):
    records = []
    for order, row in enumerate(table):
        time = int(row["time_ms"]) * 10**6 if "time_ms" in row else parse_time(row["time"])
        side = {"buy": "1", "sell": "2"}.get(row.get("side"))
        tape.trades.append(Print(time, order, row["symbol"], Fraction(row["price"]), Fraction(row["size"]), side))
        more = {"md_entry_px": row["price"], "md_entry_size": row["size"], "aggressor_side": side}
        records.append(Trade(symbol=row["symbol"], market_id=row.get("market"), transact_time=time, **more))
    for symbol in {row["symbol"] for row in table}:
        venue.publish(topics.INSTRUMENTS, SecurityDefinition(symbol=symbol, min_price_increment="0.01"))
    for start in range(0, len(records), 5000):
        venue.publish(topics.TRADES, *records[start : start + 5000])
    tape.now = max(trade.time for trade in tape.trades)


def test_a_day_of_us_equities(shared):
    venue, tape = Venue(clock="feed"), Tape(0)
    load_trades(venue, tape, rows(shared, "us_equity_trades.csv"))
    ragged = (at("2013-10-07T13:45:10.25Z"), at("2013-10-07T14:20:45Z"))
    for subject, symbols, interval, window in [
        ("1301=XNYS", ["IBM", "AIG"], "2464=5|2465=D", (at("2013-10-07T00:00Z"), tape.now + 1)),
        ("55=IBM", ["IBM"], "2464=4|2470=13:45:10.250|2471=14:20:45", ragged),
    ]:
        check(venue, subject, OF_TRADES, interval, Reference(tape, symbols, [window]).value)


def test_bitcoin_trades(shared):
    venue, tape = Venue(clock="feed"), Tape(0)
    load_trades(venue, tape, rows(shared, "btc_usd_trades.csv"))
    for interval, start in [("2464=7", 0), ("2464=1|2466=20|2467=10", tape.now - 20 * MINUTE)]:
        reference = Reference(tape, ["BTC/USD"], [(start, tape.now + 1)])
        check(venue, "55=BTC/USD", [*OF_TRADES, (5, 8, 1)], interval, reference.value)


def test_ibm_quotes(shared):
    venue, tape = Venue(), Tape(at("2024-01-02T12:00Z"))
    venue.publish(topics.INSTRUMENTS, SecurityDefinition(symbol="IBM", min_price_increment="0.01"))
    records = []
    for order, row in enumerate(rows(shared, "ibm_quotes.csv")):
        time, sides = parse_time(row["time"]), {}
        for column, side in (("bid", "bid"), ("ask", "offer")):
            if price := row[column]:
                size = row[f"{column}_size"]
                getattr(tape, f"{side}s").append(Print(time, order, "IBM", Fraction(price), Fraction(size)))
                sides |= {f"{side}_px": price, f"{side}_size": size}
        records.append(Quote(symbol="IBM", transact_time=time, **sides))
    venue.publish(topics.QUOTES, *records)
    reference = Reference(tape, ["IBM"], [(at("2013-10-07T13:30:20Z"), at("2013-10-07T15:10:30.5Z"))])
    interval = "2464=3|2468=20131007-13:30:20|2469=20131007-15:10:30.500"
    check(venue, "55=IBM", OF_QUOTES, interval, reference.value)
