import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixbus.fix.tag_table import TagTable, tag_set
from wire import raw

TAGS = st.integers(-999_999_999, 999_999_999) | st.integers(0, 64).map(lambda number: number * 1024)


@given(st.lists(st.tuples(TAGS, st.integers())), st.lists(TAGS))
def test_it_finds_what_a_dict_finds(items, others):
    table, expected = TagTable(items), dict(items)
    for tag in (*expected, *others):
        assert (table.get(tag), table.has(tag)) == (expected.get(tag), tag in expected)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("8=F|554=x|", True),
        ("junk|000000000000554=", True),
        ("8=F|1554=x|5540=x|58=554=|554|", False),
        ("|4294967850=x|", False),  # 2^32 + 554
    ],
)
def test_a_tag_is_seen_in_raw_text_only_where_a_field_starts(text, found):
    assert tag_set([554]).is_named_in(raw(text)) == found
