import pytest

from fixbus.fix.faults import Unwanted
from fixbus.fix.message import Message
from fixbus.fix.versions import LATEST
from fixbus.records.intake import Intake
from wire import raw

LONG = "x" * 1_000_000


@pytest.mark.parametrize(
    ("head", "entry"),
    [
        (f"35=W|779=20240102-12:00:00|55={LONG}|268=100000", "269=2|270=1|271=1"),
        (f"35=W|779=20240102-12:00:00|55=IBM|1301={LONG}|268=100000", "269=0|270=1|271=1"),
        (f"35=X|268=100000|279=0|269=2|55={LONG}", "279=0|269=2"),
        (f"35=y|1465={LONG}|146=100000", "55=IBM"),
    ],
    ids=["a symbol", "a market", "the entry before", "a list"],
)
def test_a_long_value_that_every_entry_inherits_cannot_fill_the_memory(head, entry):
    message = Message(LATEST.dictionary)
    message.read_body(raw(f"{head}|" + f"{entry}|" * (100_000 - head.count("|279="))))
    with pytest.raises(Unwanted, match="its records would be over the limit of 67108864 bytes"):
        Intake().feed(message)
