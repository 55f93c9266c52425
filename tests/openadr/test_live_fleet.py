import pytest

from tests.openadr.live_fleet import CALL, SETPOINTS_KW, demands_kw, live_fleet
from tests.openadr.making import event
from tests.waiting import until


@pytest.mark.faults
async def test_an_event_moves_an_emulated_fleet_and_is_reported(server, local_broker, tmp_path):
    server.held["/events"] = [event("DISPATCH_SETPOINT", **CALL)]
    async with server.listening() as url:
        with live_fleet(local_broker.url, url, tmp_path):
            (report,) = await until(lambda: server.held["/reports"], timeout_s=200)
    assert demands_kw(report) == pytest.approx(SETPOINTS_KW, abs=6)
