import json
import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.roles.memory import FakeClock
from thermofleet.common import messages
from thermofleet.common.drops import Drops
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Packet

NOW_S = FakeClock().utc_s()
STAMP = {"session": "a", "seq": 5, "sent_s": NOW_S, "expires_s": NOW_S + 30}


def meter(**changes):
    return Packet("meter", json.dumps(STAMP | {"power_kw": 10} | changes).encode())


def receive(inbox, packet, clock=None):
    return inbox.receive(messages.Meter, packet, clock or FakeClock())


def test_a_good_message_passes_and_unknown_fields_are_ignored():
    assert receive(Inbox(), meter(colour="blue")).power_kw == 10


@pytest.mark.parametrize(
    ("packet", "cause"),
    [
        (Packet("meter", b"{"), "malformed"),
        (Packet("meter", b"\xff\xfe"), "malformed"),
        (Packet("meter", b"[" * 4000), "malformed"),
        (meter(power_kw=float("nan")), "malformed"),
        (meter(power_kw=float("inf")), "malformed"),
        (meter(power_kw=-1), "malformed"),
        (meter(power_kw="10"), "malformed"),
        (meter(power_kw=True), "malformed"),
        (meter(v=2), "malformed"),
        (meter(seq=6, expires_s=NOW_S + 1e6), "malformed"),
        (meter(padding="x" * 4096), "oversized"),
        (meter(), "duplicate"),
        (meter(seq=4), "out of order"),
        (meter(session="b", sent_s=NOW_S - 1), "out of order"),
        (meter(seq=6, sent_s=NOW_S - 30, expires_s=NOW_S), "expired"),
        (meter(seq=6, sent_s=NOW_S + 600, expires_s=NOW_S + 630), "from the future"),
    ],
)
def test_a_bad_message_is_counted_and_dropped(packet, cause):
    inbox = Inbox()
    assert receive(inbox, meter())
    assert receive(inbox, packet) is None
    assert inbox.drops.counts == {cause: 1}
    assert receive(inbox, meter(seq=6))


def test_a_restarted_sender_is_heard_at_once():
    inbox = Inbox()
    assert receive(inbox, meter())
    assert receive(inbox, meter(session="b", seq=1))


def test_a_huge_sequence_number_silences_a_topic_only_until_it_expires():
    inbox, clock = Inbox(), FakeClock()
    assert receive(inbox, meter(seq=2**50))
    clock.time_s += 30
    assert receive(inbox, meter(sent_s=NOW_S + 30, expires_s=NOW_S + 60), clock)


def test_drops_are_all_counted_but_logged_at_a_bounded_rate(caplog):
    wall_s = iter(range(1000))
    drops = Drops(lambda: next(wall_s) / 10)
    with caplog.at_level(logging.WARNING):
        for _ in range(1000):
            drops.note("malformed", "x" * 10_000)
    assert drops.counts["malformed"] == 1000
    assert len(caplog.records) == 4
    assert max(len(record.message) for record in caplog.records) < 300


_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(), st.lists
)
_kinds = st.sampled_from([messages.Range, messages.Target, messages.Trim, messages.Status])


@given(_kinds, st.data())
def test_any_payload_is_either_read_or_counted(kind, data):
    fields = st.dictionaries(st.sampled_from(sorted(kind.model_fields)), _values)
    payload = data.draw(st.binary() | fields.map(lambda f: json.dumps(STAMP | f).encode()))
    inbox = Inbox()
    message = inbox.receive(kind, Packet("t", payload), FakeClock())
    assert (message is None) == (inbox.drops.counts.total() == 1)
