"""Numbers, dates and times as people write them, and what cannot be told without their word."""

from datetime import date
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from fixbus.files.report import BadFile
from fixbus.records.base import iso_time

NEW_YORK = ZoneInfo("America/New_York")


@pytest.fixture
def prices(read):
    def prices(*cells, separator=";", **given):
        rows = [("time", "price", "size"), *(("2024-03-04", f'"{cell}"', "1") for cell in cells)]
        trades = read("trades", "\n".join(map(separator.join, rows)), symbol="X", **given)
        return [trade.md_entry_px for trade in trades]

    return prices


@pytest.fixture
def times(read):
    def times(names, *cells, **given):
        text = "\n".join([f"{names};price;size", *(f"{cell};1;1" for cell in cells)])
        return [iso_time(trade.transact_time) for trade in read("trades", text, symbol="X", **given)]

    return times


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("1234,5", "1234.5"),
        ("0,125", "0.125"),
        ("1.234,5", "1234.5"),
        ("1,234.5", "1234.5"),
        ("1\u202f234,5", "1234.5"),
        ("1'234.5", "1234.5"),
        ("1,234,567", "1234567"),
        ("12,34,567.5", "1234567.5"),
        ("1,234E+03", "1234"),
        ("$1234.5", "1234.5"),
        ("-$2.5", "-2.5"),
        ("2,5 €", "2.5"),
        ("(2.5)", "-2.5"),
        ("\u22122.5", "-2.5"),
        ("+.5", "0.5"),
        ("\uff11\uff12", "12"),
    ],
)
def test_numbers(prices, written, meant):
    assert prices(written) == [Decimal(meant)]


@pytest.mark.parametrize("written", ["1,23,4", "1.2.3", "12 34", "1_000", "5²", "--1", "(1", "1k", "5%", "inf", "."])
def test_what_is_no_number(prices, written):
    with pytest.raises(BadFile, match="is not a number"):
        prices(written)


def test_a_later_number_tells_the_decimal_mark(prices):
    assert prices("1.200", *["7"] * 600, "0,5")[0] == 1200
    assert prices("1,200", "0,5")[0] == Decimal("1.2")
    assert prices("1,200", "0.5")[0] == 1200
    assert prices("1.200", "0,5", separator=",")[0] == 1200


def test_a_mark_that_nothing_tells_is_asked_for(prices):
    assert prices("1.234", separator=",") == [Decimal("1.234")]
    assert prices("1.234", decimal="comma") == [1234]
    for cell, separator in (("1.234", ";"), ("1,234", ",")):
        with pytest.raises(BadFile, match=r"could be .* Give --decimal point or --decimal comma"):
            prices(cell, "7", separator=separator, skip_bad_rows=True)
    with pytest.raises(BadFile, match=r'"2,5" is not written as "1\.5" is'):
        prices("1.5", "2,5")


@pytest.mark.parametrize(
    "written",
    [
        "2024/3/14 14:30",
        "2024.03.14D14:30:00.000000000",
        "2024-03-14T14:30:00,0Z",
        "2024-03-14 14:30:00 UTC",
        "2024-03-14 20:00:00 +0530",
        "2024-03-14 10:30:00-04",
        "2024-03-14 10:30:00 EDT",
        "2024-03-14 10:30:00 America/New_York",
        "2024-03-14T15:30:00+01:00[Europe/Paris]",
        "14.03.2024 16:30:00.000 GMT+0200",
        "14/03/2024 14.30.00",
        "3/14/2024 2:30:00 PM",
        "3/14/24, 2:30 p.m.",
        "14-Mar-24 14:30:00",
        "14MAR2024:14:30:00",
        "March 14th, 2024 at 10:30 AM ET",
        "Thu, 14 Mar 2024 14:30:00 GMT",
        "Thu Mar 14 14:30:00 UTC 2024",
        "Thu Mar 14 14:30:00 2024",
        "2024年3月14日 14:30",
        "20240314T143000Z",
        "20240314 143000000",
        "20240314143000",
        "202403141430",
        "20240314143000000",
        "1710426600",
        "1710426600000.0",
        "1710426600000000",
        "1.7104266E+12",
        "1,710,426,600",
    ],
)
def test_one_moment(times, written):
    assert times("time", written) == ["2024-03-14T14:30:00Z"]


@pytest.mark.parametrize(
    ("names", "cells", "given"),
    [
        ("Date;Time", "14/03/2024;10:30:00", {"timezone": NEW_YORK}),
        ("Trade Date;Time (ET)", "20240314;103000", {}),
        ("date;time", "2024-03-13;2024-03-14T14:30:00Z", {}),
        ("date;time_ms", "2024-03-14;52200000", {}),
        ("date;time", "45365;14:30", {}),
        ("date;time", "2024-03-14;1899-12-30 14:30:00", {}),
        ("date;time", "14.3.2024;14.30.00", {}),
        ("timestamp;local_timestamp", "1710426600000000;1710426600000999", {}),
        ("Date", "2024-03-14 14:30", {}),
        ("TimeUTC", "2024-03-14 14:30", {"timezone": NEW_YORK}),
        ("time (UTC+2)", "2024-03-14 16:30", {}),
        ("time", "14:30", {"date": date(2024, 3, 14)}),
        ("time", "37800", {"date": date(2024, 3, 14), "time_unit": "s", "timezone": NEW_YORK}),
        ("time", "45365.6041666667", {"time_unit": "excel"}),
        ("time", "2024-03-14 22:30 CST", {"timezone": ZoneInfo("Asia/Shanghai")}),
        ("time", "24/03/14 14:30", {"date_order": "ymd"}),
    ],
)
def test_one_moment_told_by_more_than_its_cell(times, names, cells, given):
    assert times(names, cells, **given) == ["2024-03-14T14:30:00Z"]


def test_times_of_one_minute_are_each_read_in_full(times):
    seconds = ["07", "07.5", "59.123456789", "08.1234567891", "60", "09,25", "10+01:00", "11.5+01:00", "12"]
    assert [time[11:-1] for time in times("time", *(f"2024-03-14 14:30:{each}" for each in seconds))] == [
        "14:30:07",
        "14:30:07.500",
        "14:30:59.123456789",
        "14:30:08.123456789",
        "14:30:59.999999999",
        "14:30:09.250",
        "13:30:10",
        "13:30:11.500",
        "14:30:12",
    ]
    assert times("date;time", "2024-03-14;14:30:00", "2024-03-15;14:30:00")[1] == "2024-03-15T14:30:00Z"
    with pytest.raises(BadFile, match="line 3"):
        times("time", "2024-03-14 14:30:07", "2024-03-14 14:30:7x")


def test_midnight_noon_and_the_hour_that_comes_twice(times):
    assert times("time", "2024-03-14 12:05 AM", "2024-03-14 12:05 PM", "2024-11-03 01:30 EST") == [
        "2024-03-14T00:05:00Z",
        "2024-03-14T12:05:00Z",
        "2024-11-03T06:30:00Z",
    ]


def test_a_later_date_tells_day_from_month(times):
    early = ["03/04/2024 10:00"] * 600
    assert times("time", *early, "13/04/2024 10:00")[0] == "2024-04-03T10:00:00Z"
    assert times("time", *early, "03/14/2024 10:00")[0] == "2024-03-04T10:00:00Z"
    assert times("time", early[0], date_order="dmy") == ["2024-04-03T10:00:00Z"]


@pytest.mark.parametrize(
    ("cells", "complaint"),
    [
        (["03.04.2024 10:00"], "could be 3 April 2024 or 4 March 2024. Give --date-order dmy or mdy"),
        (["24/03/14 10:00"], "could be 24 March 2014 or 14 March 2024"),
        (["13/04/2024 10:00", "04/13/2024 10:00"], "is not written as"),
        (["2024-02-30 10:00:00"], "is not a date"),
        (["2024-03-04 24:00:00"], "is not a time of day"),
        (["2024-03-04 10:00:00 CST"], "Give --timezone"),
        (["2024-07-04 10:00:00 EST"], "does not keep on that day"),
        (["14:30:00"], "give --date"),
        (["30:00.3"], "is not a date"),
        (["1.70956E+12"], "has lost its last digits"),
        (["638460234000000000"], "Give --time-unit"),
    ],
)
def test_a_time_is_never_guessed(times, cells, complaint):
    with pytest.raises(BadFile, match=complaint):
        times("time", *cells)


def test_a_unit_that_its_column_misnames_is_asked_for(times):
    with pytest.raises(BadFile, match="looks like a time in s, but its column's name says ms"):
        times("time_ms", "1710426600.25")
    assert times("time_ms", "1710426600.25", time_unit="s") == ["2024-03-14T14:30:00.250Z"]


def test_words_for_nothing_leave_a_side_of_a_quote_empty(read, caplog):
    (quote,) = read("quotes", "time,symbol,Bid Price,BidQty,Offer,Offer Size\n2024-03-04,NA,NaN,NULL,2,3\n")
    assert (quote.symbol, quote.bid_px, quote.bid_size, quote.offer_px) == ("NA", None, None, 2)
    assert '"NaN" in the column of bid was read as empty' in caplog.text


def test_maturities_and_an_id_that_its_column_names(read):
    text = "Ticker,ISIN,Expiry\nA,X1,Mar 2025\nB,X2,03/2025\nC,X3,21-Mar-25\nD,X4,202503w2\nFile Creation Time: 1,,\n"
    assert [(d.security_id_source, d.maturity_month_year, d.maturity_date) for d in read("instruments", text)] == [
        ("4", "202503", None),
        ("4", "202503", None),
        ("4", "202503", date(2025, 3, 21)),
        ("4", "202503w2", None),
    ]
