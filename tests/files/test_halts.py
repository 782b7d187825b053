from zoneinfo import ZoneInfo

import pytest

from fixbus.files.report import BadFile
from fixbus.records.base import iso_time

NYSE = "Halt Date,Halt Time,Symbol,Name,Exchange,Reason,Resume Date,NYSE Resume Time\n"
NASDAQ = (
    "Halt Date|Halt Time|Issue Symbol|Issue Name|Market|Reason Codes|Pause Threshold Price|"
    "Resumption Date|Resumption Quote Time|Resumption Trade Time\n"
)


@pytest.fixture
def events(read):
    def events(text, **given):
        statuses = read("statuses", text, timezone=ZoneInfo("America/New_York"), **given)
        return [(iso_time(s.transact_time)[5:-1], s.symbol, s.security_trading_status, s.halt_reason) for s in statuses]

    return events


def test_a_list_as_downloaded(events, caplog):
    rows = """07/15/2024,10:05:00,AAA,"A, Inc.",Nasdaq,LULD pause,,
07/15/2024,10:00:00,AAA,"A, Inc.",Nasdaq,LULD pause,2024-07-15,10:05:00
07/15/2024,10:00:00,AAA,A Inc,Nasdaq,LULD Pause,2024-07-15,10:05:00
07/15/2024,10:00:00,AAA,A Inc,Nasdaq,LULD Pause,,
01/02/2024,9:31:00,BBB,B,NYSE,News Released,See Subsequent Halt,See Subsequent Halt
01/01/2024,19:50:00,BBB,B,NYSE,News Pending,2024-01-02,08:00:00
"""
    assert events(NYSE + rows) == [
        ("01-02T00:50:00", "BBB", 2, 4),
        ("01-02T13:00:00", "BBB", 3, None),
        ("01-02T14:31:00", "BBB", 2, 0),
        ("07-15T14:00:00", "AAA", 2, None),
        ("07-15T14:05:00", "AAA", 3, None),
        ("07-15T14:05:00", "AAA", 2, None),
    ]
    assert 'line 6: "See Subsequent Halt" is no time' in caplog.text


def test_trading_resumes_after_quoting_and_on_the_day_of_the_halt_unless_told(events):
    rows = "07/15/2024|09:44:12   .250|AAA|A|NASDAQ|T12|||10:00:00|10:05:00\nFile Creation Time: 071520241011\n"
    assert events(NASDAQ + rows) == [("07-15T13:44:12.250", "AAA", 2, 3), ("07-15T14:05:00", "AAA", 3, None)]


def test_a_halt_of_no_length_ends_resumed(events):
    text = "Symbol,Halt Time,Resume Time\nAAA,2024-07-15 10:00,2024-07-15 10:00\n"
    assert [status for _, _, status, _ in events(text)] == [2, 3]


def test_the_words_of_a_reason_are_kept_and_the_halt_holds_for_every_market(read, caplog):
    (halt,) = read("statuses", NYSE + "2024-07-15,10:00:00,AAA,A,Nasdaq,LULD pause\n")
    assert (halt.text, halt.market_id) == ("LULD pause", None)
    assert "give --timezone" in caplog.text


def test_a_resume_before_its_halt_is_left_out(events, caplog):
    assert len(events(NYSE + "2024-07-15,10:00:00,AAA,A,NYSE,,2024-07-15,09:00:00\n")) == 1
    assert "line 2: the resume is before its halt" in caplog.text


def test_each_column_of_dates_has_its_own_order(events):
    text = NYSE + "07/15/2024,10:00:00,AAA,A,NYSE,,08/09/2024,09:00:00\n"
    with pytest.raises(BadFile, match=r'line 2, column "NYSE Resume Time": .*"08/09/2024", which could be'):
        events(text)
    assert events(text, date_order="mdy")[1][0] == "08-09T13:00:00"


def test_a_spoiled_resume_is_no_remark(events):
    with pytest.raises(BadFile, match="is not a time of day"):
        events(NYSE + "2024-07-15,10:00:00,AAA,A,NYSE,,2024-07-15,25:00:00\n")


def test_ties_in_a_file_that_is_newest_first(events):
    text = "time,symbol,status\n2024-07-15 11:00,A,resume\n2024-07-15 11:00,A,halt\n2024-07-15 10:00,A,open\n"
    assert [status for _, _, status, _ in events(text)] == [17, 2, 3]
