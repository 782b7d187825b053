import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixbus.fix.faults import Garbled, Oversized
from fixbus.fix.framing import Framer, frame
from wire import framed, raw

NEWS = framed("35=B|148=h|95=9|96=x|10=000||")


def cut(*reads, limit=1000):
    framer, found = Framer(limit), []
    for data in reads:
        framer.feed(data)
        while True:
            try:
                if (message := framer.next()) is None:
                    break
                found.append(message)
            except Garbled as error:
                found.append(str(error))
    return found


@pytest.mark.parametrize("at", range(len(NEWS)))
def test_a_message_is_the_same_wherever_the_reads_cut_it(at):
    assert cut(NEWS[:at], NEWS[at:]) == [NEWS]


def test_a_small_checksum_has_three_digits():
    messages = [frame(b"FIX.4.4", b"35=0\x01112=%c\x01" % byte) for byte in range(256)]
    (seven,) = [message for message in messages if sum(message[:-7]) % 256 == 7]
    assert seven.endswith(b"\x0110=007\x01")


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_length_and_checksum_count_wire_bytes(encoding):
    body = "35=B\x0158=Zürich\x01".encode(encoding)
    assert cut(frame(b"FIX.4.4", body)) == [framed(body)]


def test_a_length_may_be_padded_with_zeros():
    head = raw("8=FIX.4.4|9=0000005|35=0|")
    message = head + b"10=%03d\x01" % (sum(head) % 256)
    assert cut(message) == [message]


@pytest.mark.parametrize(
    ("junk", "reason"),
    [
        (b"GET / HTTP/1.1\r\n", "bytes outside any message"),
        (raw("8=FIX.4.4|35=0|10=000|"), "no BodyLength(9) after BeginString(8)"),
        (raw("8=FIX.4.4|9=x|35=0|10=000|"), "no BodyLength(9) after BeginString(8)"),
        (raw("8=FIX.4.4|9=3|35=0|10=000|"), "BodyLength(9) does not lead to CheckSum(10)"),
        (raw("8=FIX.4.4|9=5|35=0|10=000|"), "CheckSum(10) should be 163"),
    ],
)
def test_garbled_bytes_get_a_reason_and_the_next_message_is_found(junk, reason):
    assert cut(junk + NEWS) == [reason, NEWS]


@pytest.mark.parametrize("length", [b"1001", b"9" * 25])
def test_a_message_past_the_limit_is_refused_before_its_body_comes(length):
    with pytest.raises(Oversized, match="limit of 1000"):
        cut(b"8=FIX.4.4\x019=" + length + b"\x01")


@given(st.lists(st.binary(max_size=40).filter(lambda junk: b"8=FIX" not in junk)), st.integers(1, 50))
def test_no_message_is_lost_to_junk_between_messages(junks, size):
    stream = b"".join(junk + NEWS for junk in junks)
    found = cut(*(stream[at : at + size] for at in range(0, len(stream), size)))
    assert [item for item in found if isinstance(item, bytes)] == [NEWS] * len(junks)
