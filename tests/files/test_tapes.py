import csv
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from fixbus.files.report import BadFile
from fixbus.records.base import iso_time
from fixbus.records.market_data import Quote, Trade

HEADER = "time,symbol,price,size\n"
GOOD = "2024-03-04T14:30:00Z,IBM,1,1\n"
NEW_YORK = ZoneInfo("America/New_York")


def test_a_trade_with_every_column(read):
    text = "side,trade_id,segment,market,size,price,symbol,time\nSell,t1,A,XNYS,1E+3,-1.5e-7,IBM,2024-03-04 14:30Z\n"
    assert read("trades", text) == [
        Trade(
            symbol="IBM",
            transact_time="2024-03-04T14:30:00Z",
            market_id="XNYS",
            market_segment_id="A",
            md_entry_px="-0.00000015",
            md_entry_size=1000,
            trade_id="t1",
            aggressor_side="2",
        )
    ]


def test_no_price_passes_through_a_float(read):
    (trade,) = read("trades", HEADER + "2024-03-04T14:30:00Z,IBM,12345678901234567890.123456789012345678,0.1\n")
    assert trade.md_entry_px == Decimal("12345678901234567890.123456789012345678")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("2024-03-04T14:30:00.123456789Z", "2024-03-04T14:30:00.123456789Z"),
        ("2024-03-04T14:30:00.1234567+02:00", "2024-03-04T12:30:00.123456700Z"),
        ("2024-03-04 09:30:00", "2024-03-04T14:30:00Z"),
        ("2024-07-04T09:30:00", "2024-07-04T13:30:00Z"),
        ("20240304-09:30:00.250", "2024-03-04T14:30:00.250Z"),
        ("1709562600.25", "2024-03-04T14:30:00.250Z"),
        ("1709562600250", "2024-03-04T14:30:00.250Z"),
        ("1709562600000000001", "2024-03-04T14:30:00.000000001Z"),
    ],
)
def test_times(read, written, meant):
    (trade,) = read("trades", f"{HEADER}{written},IBM,1,1\n", timezone=NEW_YORK)
    assert iso_time(trade.transact_time) == meant


@pytest.mark.parametrize("time", ["2024-11-03T01:30:00", "2024-03-10T02:30:00"])
def test_a_local_time_that_is_not_one_moment_is_refused(read, time):
    with pytest.raises(BadFile, match="twice or never in America/New_York"):
        read("trades", f"{HEADER}{time},IBM,1,1\n", timezone=NEW_YORK)


def test_options_supply_only_what_the_file_lacks(read):
    text = "time_ms,market,price,size\n1000,XNAS,1,1\n1000,,1,1\n"
    trades = read("trades", text, symbol="IBM", market="XNYS")
    assert [(t.symbol, t.market_id, t.transact_time) for t in trades] == [
        ("IBM", "XNAS", 10**9),
        ("IBM", "XNYS", 10**9),
    ]


def test_a_file_saved_on_windows(read):
    saved = "\ufeffTime, Symbol ,PRICE,size\r\n\r\n2024-03-04T14:30:00Z, IBM ,1,1\r\n,,,\r\n"
    assert read("trades", saved) == read("trades", HEADER + GOOD)


def test_a_quote_may_have_one_side(read):
    quotes = read("quotes", "time,symbol,bid,bid_size,ask,ask_size\n2024-03-04T14:30:00Z,IBM,,,2.5,0\n")
    assert quotes == [Quote(symbol="IBM", transact_time="2024-03-04T14:30:00Z", offer_px="2.5", offer_size=0)]


def test_an_unused_column_is_mentioned(read, caplog):
    read("trades", "time,symbol,price,size,remarks\n2024-03-04T14:30:00Z,IBM,1,1,X\n")
    assert "not used: remarks" in caplog.text


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        (b"2024-03-04T14:30:00Z,IBM,abc,1", ', column "price": "abc" is not a number'),
        (b"2024-03-04T14:30:00Z,IBM,NaN,1", ', column "price": "NaN" is not a number'),
        (b"2024-03-04T14:30:00Z,IBM,1e30,1", ', column "price": "1e30" is too large'),
        (b"2024-03-04T14:30:00Z,IBM,1,-1", ', column "size": "-1" is negative'),
        (b"2024-03-04T14:30:00Z,IBM,,1", ', column "price": the cell is empty'),
        (b"2024-03-04T14:30:00Z,,1,1", ', column "symbol": the cell is empty. Add it, or give --symbol'),
        (b"03/04/2024,IBM,1,1", ', column "time": "03/04/2024" could be 3 April 2024 or 4 March 2024'),
        (b"45355.6,IBM,1,1", ', column "time": "45355.6" has no clear unit'),
        (b"9999-01-01T00:00:00Z,IBM,1,1", ', column "time": "9999-01-01T00:00:00Z" is outside the years'),
        (b"2024-03-04T14:30:00Z,IBM,1", ', column "size": the row has 3 cells, and the header 4'),
        (b"2024-03-04T14:30:00Z,IBM,1,5,1", ": the row has 5 cells, and the header 4"),
        (
            b"2024-03-04T14:30:00Z,\xc3\xc0\xc7\xcf,1,1",
            ', column "symbol": "\ufffd" is not in UTF-8. Give --encoding',
        ),
        (b'2024-03-04T14:30:00Z,"IBM,1,1', ": a quotation mark is not closed"),
    ],
)
def test_a_bad_row_is_named(read, row, complaint):
    with pytest.raises(BadFile) as refused:
        read("trades", (HEADER + GOOD * 2500 + "\n").encode() + row + b"\n" + GOOD.encode())
    assert f"trades.csv, line 2503{complaint}" in str(refused.value)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "is empty"),
        ("time,symbol,size\n", 'line 1: there is no column "price" among: time, symbol, size'),
        ("time,symbol,prize,size\n", 'If "prize" is the one'),
        ("time,price,size\n", "give --symbol"),
        ("1709562600,1.5,10\n", "--header if the file has no row of names"),
        ("time,symbol,price,qty,shares\n", "Choose one, as with --map 'size=qty'"),
        ("time,symbol,price,size,Price\n", 'two columns could be price: "price" and "Price"'),
        (b"%PDF-1.7", "is a PDF document"),
    ],
)
def test_a_bad_header_is_named(read, text, complaint):
    with pytest.raises(BadFile, match=complaint):
        read("trades", text)


@pytest.mark.parametrize("name", ["us_equity_trades.csv", "btc_usd_trades.csv"])
def test_real_trades_keep_every_price_and_size(read, shared, name):
    tape = shared / "data/tapes" / name
    rows = csv.DictReader(tape.read_text().splitlines())
    assert [(t.symbol, t.md_entry_px, t.md_entry_size) for t in read("trades", tape)] == [
        (row["symbol"], Decimal(row["price"]), Decimal(row["size"])) for row in rows
    ]


def test_real_quotes_change_one_side_each(read, shared):
    quotes = read("quotes", shared / "data/tapes/ibm_quotes.csv")
    assert {(quote.bid_px is None, quote.offer_px is None) for quote in quotes} == {(True, False), (False, True)}
