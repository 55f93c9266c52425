"""Against openleadr-vtn. Run by `make test-vtn`; docs/architecture.md says how to build it."""

import contextlib
import time
from dataclasses import replace

import pytest

from tests.openadr.live_fleet import CALL, SETPOINTS_KW, demands_kw, live_fleet
from tests.openadr.making import SECRET, SETTINGS, Operations, event
from tests.openadr.real_vtn import real_vtn
from tests.waiting import until
from thermofleet.aggregator.openadr.client import Vtn
from thermofleet.aggregator.openadr.times import FOREVER_S, format_time
from thermofleet.aggregator.openadr.ven import Ven

pytestmark = pytest.mark.vtn

NOW = "0001-01-01T00:00:00Z"


@pytest.fixture(scope="module")
def utility():
    with real_vtn() as running:
        running.enroll(SETTINGS.client_id, SECRET, targets=["east"])
        yield running


@pytest.fixture
def operations():
    return Operations(round(time.time()))


@pytest.fixture
def publish(utility, request, operations):
    """Writes an event, in a program that is named after the test."""
    described = {"payloadType": "DISPATCH_SETPOINT", "units": "KW"}
    body = {
        "programName": request.node.name,
        "payloadDescriptors": [described | {"objectType": "EVENT_PAYLOAD_DESCRIPTOR"}],
    }
    program_id = utility.call("POST", "/programs", body)["id"]

    def write(*args, over=None, start=None, **fields):
        start = start or format_time(operations.now_s + 3600)
        raw = event(*args, start=start, programID=program_id, **fields)
        del raw["id"]
        method, path = ("PUT", f"/events/{over}") if over else ("POST", "/events")
        return utility.call(method, path, raw)["id"]

    return write


@pytest.fixture
async def start_ven(utility, request, operations):
    async with contextlib.AsyncExitStack() as stack:

        def start(**changes):
            settings = replace(SETTINGS, url=utility.url, program=request.node.name, **changes)
            vtn = Vtn(settings)
            stack.push_async_callback(vtn.aclose)
            return Ven(settings, operations, vtn)

        yield start


async def poll(ven, operations):
    await ven.step(0)
    assert operations.problem is None
    return operations.events


async def test_each_payload_type(publish, start_ven, operations):
    publish("SIMPLE", [3, 3])
    publish("DISPATCH_SETPOINT", [40.5], units=None)
    publish("DISPATCH_SETPOINT_RELATIVE", [-5.5])
    publish("IMPORT_CAPACITY_LIMIT", [80.0], priority=1)
    publish("EXPORT_PRICE", [0.17], units="KWH")
    events = await poll(start_ven(), operations)
    assert {
        e.kind: (e.value, e.start_s - operations.now_s, e.end_s - e.start_s) for e in events
    } == {
        "shed": (1, 3600, 7200),
        "setpoint": (40.5, 3600, 3600),
        "offset": (-5.5, 3600, 3600),
        "limit": (80, 3600, 3600),
        "unsupported": (0, 3600, 3600),
    }
    assert not [e for e in events if "no units" in e.detail]


async def test_a_change_and_both_kinds_of_cancellation(utility, publish, start_ven, operations):
    ven, event_id = start_ven(), publish()
    (first,) = await poll(ven, operations)
    publish(values=[1], over=event_id)
    (changed,) = await poll(ven, operations)
    assert (changed.id, changed.value) == (first.id, 1 / 3)
    publish(start=NOW, each="PT0S", over=event_id)
    assert await poll(ven, operations) == []
    publish(start=NOW, each="P9999Y", over=event_id)
    (sudden,) = await poll(ven, operations)
    assert sudden.start_s == pytest.approx(operations.now_s, abs=120)
    assert sudden.end_s == FOREVER_S
    utility.call("DELETE", f"/events/{event_id}")
    assert await poll(ven, operations) == []


async def test_paging(publish, start_ven, operations):
    for _ in range(105):
        publish()
    assert len(await poll(start_ven(), operations)) == 105


@pytest.mark.parametrize("targets", [(), ("east",)], ids=["granted", "named"])
async def test_targets(publish, start_ven, operations, targets):
    for name in ("east", "west"):
        publish(eventName=name, targets=[name])
    publish(eventName="all")
    assert {e.name for e in await poll(start_ven(targets=targets), operations)} == {"all", "east"}


async def test_usage_is_reported_once_across_a_restart(utility, publish, start_ven, operations):
    began_s = operations.now_s - 2 * 3600
    asked = [{"payloadType": "USAGE"}, {"payloadType": "DEMAND"}]
    event_id = publish(
        values=[1, 2], start=format_time(began_s), each="PT30M", reportDescriptors=asked
    )
    operations.metered = lambda start_s: start_s == began_s
    for _ in range(2):
        await poll(start_ven(), operations)
    reports = utility.call("GET", f"/reports?eventID={event_id}")
    payloads = [[i["payloads"][0] for i in r["resources"][0]["intervals"]] for r in reports]
    missing = {"type": "DATA_QUALITY", "values": ["MISSING"]}
    assert sorted(payloads, key=str) == [
        [{"type": "DEMAND", "values": [100]}, missing],
        [{"type": "USAGE", "values": [50]}, missing],
    ]


async def test_a_wrong_secret_is_named(start_ven, operations):
    await start_ven(client_secret="wrong").step(0)
    assert operations.problem.startswith("cannot sign in: POST")
    assert operations.synced == []


async def test_an_event_moves_an_emulated_fleet(utility, publish, local_broker, tmp_path, request):
    # The event's "now" is when it was written, so one interval is there to be missed in part.
    event_id = publish("DISPATCH_SETPOINT", **CALL | {"values": [75.0, *SETPOINTS_KW]})
    with live_fleet(
        local_broker.url, utility.url, tmp_path, "--openadr-program", request.node.name
    ):
        asked = f"/reports?eventID={event_id}"
        (report,) = await until(lambda: utility.call("GET", asked), timeout_s=200)
    assert demands_kw(report)[1:] == pytest.approx(SETPOINTS_KW, abs=6)
