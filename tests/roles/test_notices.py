"""The aggregator's one broadcast to households."""

from thermofleet.aggregator.control.notices import Notices
from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.common.messages import MAX_PAYLOAD_BYTES, Stamper
from thermofleet.common.notice import Notice


def shed(number):
    start_s = 1.8e9 + 1000.123456 * number
    names = {"id": f"secret {number}", "name": "secret", "source": "operator"}
    return Event(**names, kind="shed", start_s=start_s, end_s=start_s + 900, value=1.0)


def test_many_events_fit_one_message_with_the_running_and_next_and_no_names():
    orders, notices = Orders(events=tuple(map(shed, range(500)))), Notices(Stamper())
    utc_s = shed(100).start_s + 1
    payload = notices.due(orders, None, 0.0, utc_s).encode()
    assert len(payload) <= MAX_PAYLOAD_BYTES
    assert b"secret" not in payload
    told = Notice.model_validate_json(payload).events
    assert [event.start_s for event in told[:2]] == [shed(100).start_s, shed(101).start_s]
    assert notices.due(orders, None, 2.0, utc_s) is None
    assert notices.due(orders, None, 10.0, utc_s)
    released = Orders(events=orders.events, released=True)
    assert notices.due(released, 1.0, 11.0, utc_s).events == ()


def test_a_running_event_that_began_long_ago_is_still_told():
    long = Event(**vars(shed(0)) | {"id": "long", "kind": "limit", "end_s": 2e9})
    orders = Orders(events=(long, *map(shed, range(101, 200))))
    told = Notices(Stamper()).due(orders, None, 0.0, shed(100).start_s).events
    assert told[0].kind == "limit"
