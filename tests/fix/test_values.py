from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixbus.fix import values


def read(reader, text):
    return reader(b"|" + text.encode() + b"|", 1, len(text) + 1)


@given(st.from_regex(r"-?[0-9]{0,19}\.?[0-9]{1,25}", fullmatch=True).filter(lambda text: abs(Decimal(text)) < 10**19))
def test_decimals_are_exact_to_18_places_and_rounded_half_even_past_them(text):
    assert read(values.read_decimal, text) == round(Fraction(Decimal(text)) * 10**18)


@given(st.integers(-(10**38) + 1, 10**38 - 1))
def test_decimals_are_written_with_no_exponent_and_no_trailing_zeros(units):
    text = values.spell_decimal(units)
    assert Fraction(text) == Fraction(units, 10**18)
    assert "e" not in text.lower()
    assert not ("." in text and text.endswith(("0", ".")))


@pytest.mark.parametrize(("text", "plain"), [("4.2E-7", "0.00000042"), ("3e5", "300000"), ("-0.0", "0"), ("5.", "5")])
def test_other_spellings_of_a_number(text, plain):
    assert values.spell_decimal(read(values.read_decimal, text)) == plain


@pytest.mark.parametrize("text", ["12,25", "NaN", "Infinity", "1_000", "+1", " 1", ".", "-", "1.2.3", "1e", "e5", "1-"])
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(ValueError):
        read(values.read_decimal, text)


@pytest.mark.parametrize("text", ["1" + "0" * 20, "1e20", "1e999999999999999999999"])
def test_a_number_too_large_to_keep_is_refused(text):
    with pytest.raises(OverflowError):
        read(values.read_decimal, text)


@given(st.datetimes(datetime(1678, 1, 1), datetime(2262, 1, 1), timezones=st.just(UTC)))
def test_timestamps_agree_with_the_calendar(moment):
    text = moment.strftime("%Y%m%d-%H:%M:%S.%f")
    nanos = (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000
    assert read(values.read_timestamp, text) == nanos
    assert values.spell_timestamp(nanos, 6).decode() == text


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("59", "59"),
        ("59.999", "59.999"),
        ("59.999999", "59.999999"),
        ("59.999999999", "59.999999999"),
        ("59.999999999999", "59.999999999"),
        ("60", "59.999999999"),
        ("59.5", "59.500"),
    ],
)
def test_excess_digits_are_cut_and_never_reach_the_next_second(given, kept):
    nanos = read(values.read_timestamp, f"20161231-23:59:{given}")
    assert values.spell_timestamp(nanos).decode() == f"20161231-23:59:{kept}"


@pytest.mark.parametrize(
    "text", ["20230229-00:00:00", "20241301-00:00:00", "20240101-24:00:00", "20240101", "20240101-00:00:00."]
)
def test_what_is_not_a_time_is_refused(text):
    with pytest.raises(ValueError):
        read(values.read_timestamp, text)


def test_times_beyond_64_bits_are_held_as_the_ends_of_time():
    assert read(values.read_timestamp, "99991231-23:59:59") == values.LAST_TIME
    assert read(values.read_timestamp, "00010101-00:00:00") == values.FIRST_TIME
