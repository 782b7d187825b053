from datetime import date
from decimal import Decimal

import pytest

from fixbus.files.report import BadFile
from fixbus.records.trade_aggregation import Fill

FILLS = "time,account,exec_id,symbol,side,price,size,order_id\n"
ISO = "MIC,OPERATING MIC,OPRT/SGMT,MARKET NAME-INSTITUTION DESCRIPTION,STATUS\n"


def test_a_fill(read):
    assert read("fills", FILLS + "2024-03-04T14:30:00Z,A-1,007,IBM,Sell Short,1.5e2,10,o1\n") == [
        Fill(
            account="A-1",
            exec_id="007",
            symbol="IBM",
            side="5",
            last_px=150,
            last_qty=10,
            order_id="o1",
            transact_time="2024-03-04T14:30:00Z",
        )
    ]


def test_statuses_go_in_time_order_by_code_or_name(read):
    text = """time,symbol,status,reason
2024-03-04T15:00:00Z,IBM,ReadyToTrade,
2024-03-04T14:00:00Z,IBM,halt,News pending
2024-03-04T15:00:00Z,IBM,2,a fire drill
2024-03-04T16:00:00Z,IBM,101,
"""
    assert [(s.security_trading_status, s.halt_reason, s.text) for s in read("statuses", text)] == [
        (2, 4, None),
        (17, None, None),
        (2, None, "a fire drill"),
        (101, None, None),
    ]


def test_rows_of_one_instrument_make_one_definition(read):
    text = """symbol,security_id,id_source,market,segment,lists,currency
IBM,US4592001014,ISIN,XNYS,,DOW;SP500,USD
AIG,,,XNYS,,,
IBM,,,XNAS,XNGS,SP500;TECH,
"""
    ibm, aig = read("instruments", text)
    assert (ibm.security_id, ibm.security_id_source, ibm.currency) == ("US4592001014", "4", "USD")
    assert [(m.market_id, m.market_segment_id) for m in ibm.market_segments] == [("XNYS", None), ("XNAS", "XNGS")]
    assert ibm.security_list_ids == ["DOW", "SP500", "TECH"]
    assert aig.symbol == "AIG"


def test_options_of_one_symbol_stay_apart(read):
    text = """symbol,security_type,maturity,put_or_call,strike,market
IBM,option,2025-03-21,call,100,A
IBM,OPT,202503,P,1e2,A
IBM,OPT,20250321,1,100.0,B
"""
    assert [
        (d.security_type, d.maturity_month_year, d.maturity_date, d.put_or_call, len(d.market_segments))
        for d in read("instruments", text)
    ] == [("OPT", "202503", date(2025, 3, 21), 1, 2), ("OPT", "202503", None, 0, 1)]


def test_a_segment_with_its_tick_size(read):
    (segment,) = read("markets", "market,segment,parent,description,tick_size\nX,B,A,Small caps,5e-3\n")
    assert (segment.market_id, segment.market_segment_id, segment.parent_mkt_segm_id) == ("X", "B", "A")
    assert segment.tick_rules[0].tick_increment == Decimal("0.005")


def test_a_segment_of_a_segment_belongs_to_the_root_market(read):
    text = ISO + "CCCC,BBBB,SGMT,Leaf,EXPIRED\nBBBB,AAAA,SGMT,Branch,UPDATED\nAAAA,AAAA,OPRT,Root,ACTIVE\n"
    assert [
        (m.market_id, m.market_segment_id, m.parent_mkt_segm_id, m.market_segment_status) for m in read("markets", text)
    ] == [("AAAA", "CCCC", "BBBB", 2), ("AAAA", "BBBB", None, 1), ("AAAA", None, None, 1)]


def test_the_published_iso_list(read, shared):
    markets = read("markets", shared / "data/reference/iso10383_mic_2026-01.csv")
    assert len({(m.market_id, m.market_segment_id) for m in markets}) == 2811
    assert sum(m.parent_mkt_segm_id is not None for m in markets) == 8
    assert {m.market_id for m in markets} == {m.market_id for m in markets if m.market_segment_id is None}


@pytest.mark.parametrize(
    ("kind", "text", "complaint"),
    [
        ("fills", FILLS + "2024-03-04T14:30:00Z,A,1,IBM,up,1,1,\n", 'column "side": "up" is not a code of Side'),
        ("fills", FILLS + "2024-03-04T14:30:00Z,A,1,IBM,buy,1,0,\n", 'column "size": "0" must be more than zero'),
        ("statuses", "time,symbol,status\n2024-03-04T14:30:00Z,IBM,asleep\n", 'column "status": "asleep"'),
        ("instruments", "symbol,maturity\nES,March\n", 'column "maturity": "March" is not a month'),
        ("instruments", "symbol,segment\nES,A\n", 'column "market": segment "A" has no market'),
        ("markets", "market,segment,parent\nX,A,A\n", 'column "parent": "A" cannot be its own parent'),
        ("markets", ISO + "AAAA,BBBB,SGMT,,\nBBBB,AAAA,SGMT,,\n", 'column "OPERATING MIC": AAAA -> BBBB'),
    ],
)
def test_a_bad_row_is_named(read, kind, text, complaint):
    with pytest.raises(BadFile, match=f"line 2, {complaint}"):
        read(kind, text)
