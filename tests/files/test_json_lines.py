from decimal import Decimal

import pytest

from fixbus.files.json_lines import read_json_lines
from fixbus.files.spool import CHUNK_RECORDS, spooled
from fixbus.files.table import BadFile
from fixbus.records.codec import codec
from fixbus.records.intake import Publication
from fixbus.records.topics import TRADES


def test_a_price_written_as_a_number_stays_exact():
    line = b'\xef\xbb\xbf{"symbol": "IBM", "md_entry_px": 0.123456789012345678}\r\n'
    (made,) = read_json_lines(TRADES, [line, b"\n"], "in")
    assert made.key == b"IBM"
    assert codec(TRADES.model).decode(made.value).md_entry_px == Decimal("0.123456789012345678")


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        (b"{symbol", "this is not JSON"),
        (b"[1]", "this is not a JSON object"),
        (b'{"symbol": "\xff"}', "the text is not UTF-8"),
        (b'{"symbl": "IBM"}', 'Trade has no field "symbl". Did you mean "symbol"'),
        (b'{"symbol": "IBM", "md_entry_px": "abc"}', 'field "md_entry_px"'),
        (b'{"symbol": "IBM", "md_entry_px": NaN}', 'field "md_entry_px"'),
        (b'{"symbol": "IBM", "transact_time": "noon"}', 'field "transact_time"'),
        (b'{"md_entry_px": "1"}', "the record has no key. Fill in symbol"),
    ],
)
def test_a_bad_line_is_named(line, complaint):
    with pytest.raises(BadFile, match=f"in, line 2: {complaint}"):
        list(read_json_lines(TRADES, [b'{"symbol": "IBM"}', line], "in"))


def test_a_spool_gives_back_its_records_in_chunks():
    records = [Publication(TRADES, b"k", b"%d" % n) for n in range(CHUNK_RECORDS + 1)]
    with spooled(records) as spool:
        assert list(spool.chunks()) == [records[:-1], records[-1:]]
        assert (spool.count, spool.topics) == (len(records), [TRADES])
