import contextlib
import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermofleet.common.frames import Packet, Sieve

ACKS = [b"\x20\x02\x00\x00", b"\x90\x03\x00\x01\x00", b"\xd0\x00"]
payloads = st.binary(max_size=200) | st.sampled_from([bytes(16_380), b"\xff" * 70_000])
packets = st.builds(Packet, st.text(max_size=9), payloads, st.booleans())


def framed(packet):
    topic = packet.topic.encode()
    body = len(topic).to_bytes(2) + topic + packet.payload
    digits = [len(body) >> shift & 127 for shift in range(0, len(body).bit_length(), 7)]
    return bytes([0x30 + packet.retained, *(128 + d for d in digits[:-1]), digits[-1]]) + body


def sifted(stream, cuts):
    """The messages, and what the reader got, when the stream arrives in these pieces."""
    edges = sorted({0, *(cut % (len(stream) + 1) for cut in cuts), len(stream)})
    pieces = iter([stream[first:end] for first, end in itertools.pairwise(edges)])
    messages, others = [], b""
    sieve = Sieve(lambda _: next(pieces, b""), messages.append)
    while True:
        with contextlib.suppress(BlockingIOError):
            if not (taken := sieve.recv(3)):
                return messages, others
            others += taken


@given(st.lists(packets | st.sampled_from(ACKS), max_size=8), st.lists(st.integers(0)))
def test_however_the_stream_is_cut_each_packet_arrives_whole_and_in_order(sent, cuts):
    stream = b"".join(framed(item) if isinstance(item, Packet) else item for item in sent)
    messages, others = sifted(stream, cuts)
    assert messages == [item for item in sent if isinstance(item, Packet)]
    assert others == b"".join(item for item in sent if item in ACKS)


@given(st.binary(), st.lists(st.integers(0)))
def test_any_bytes_give_no_more_than_was_sent_or_end_the_connection(stream, cuts):
    with contextlib.suppress(ConnectionError):
        messages, others = sifted(stream, cuts)
        assert len(others) + sum(len(message.payload) + 2 for message in messages) <= len(stream)


def test_a_length_of_five_bytes_ends_the_connection():
    with pytest.raises(ConnectionError):
        sifted(b"\x30\xff\xff\xff\xff\x01", [])
