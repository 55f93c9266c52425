"""Real orders, history and HTTP server, around a fleet whose clock and meter the test moves."""

import contextlib
from dataclasses import replace
from datetime import UTC, datetime

import httpx

from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.control.plan import Reach, plan_at
from thermofleet.aggregator.control.snapshot import Snapshot
from thermofleet.cli.operator_options import OperatorOptions, open_operations
from thermofleet.common.timing import PERIOD_S, STEP_S

TOKEN = "a-token-for-the-tests"
SIGNED = {"Authorization": f"Bearer {TOKEN}"}
NOON_S = datetime(2026, 8, 1, 12, tzinfo=UTC).timestamp()
REACH = Reach(min_kw=200.0, max_kw=1800.0, baseline_kw=1000.0)


def at(after_noon_s):
    return datetime.fromtimestamp(NOON_S + after_noon_s, UTC).isoformat()


def event(start_s, end_s, **fields):
    """As a utility sends it, with times counted from noon."""
    usual = {
        "id": "theirs",
        "name": "Utility peak",
        "source": "openadr",
        "kind": "shed",
        "value": 1,
    }
    return Event(start_s=NOON_S + start_s, end_s=NOON_S + end_s, **usual | fields)


class FakeFleet:
    """Meets any target exactly, by the real order of precedence."""

    def __init__(self, orders=None):
        self.orders = orders or Orders()
        self.snapshot = None
        self.views = []

    def devices(self):
        return self.views

    def tick(self, utc_s, **changes):
        plan = plan_at(self.orders, utc_s, REACH)
        exact = Snapshot(
            utc_s=utc_s,
            period=int(utc_s // PERIOD_S * PERIOD_S),
            driver=plan.driver,
            event_id=plan.event_id,
            power_kw=plan.power_kw,
            target_kw=plan.power_kw,
            rated_kw=2800.0,
            shortfall_kw=plan.power_kw - min(max(plan.power_kw, REACH.min_kw), REACH.max_kw),
            closed_loop=True,
            trim=0.0,
            delay_s=2.0,
            devices={"online": 990, "opted_out": 7, "fault": 3},
            alerts=(),
            **REACH._asdict(),
        )
        self.snapshot = replace(exact, **changes) if changes else exact
        return self.snapshot


class Rig:
    def __init__(self, fleet, operations, client):
        self.fleet, self.operations, self.client = fleet, operations, client
        self.url = str(client.base_url)

    def tick(self, after_noon_s, **changes):
        self.operations.on_tick(self.fleet.tick(NOON_S + after_noon_s, **changes))

    def run(self, duration_s, **changes):
        """Live through the present step and those after it; `changes` are to their snapshots."""
        from_s = int(self.fleet.snapshot.utc_s - NOON_S)
        for time_s in range(from_s, from_s + duration_s, int(STEP_S)):
            self.tick(time_s, **changes)
        self.tick(from_s + duration_s)

    async def get(self, path, **params):
        """What the API answers once the history has caught up."""
        await self.operations.store()
        await self.operations.settle()
        answer = await self.client.get(f"/api/{path}", params=params)
        return answer.raise_for_status().json()

    async def plan(self, **body):
        return (await self.client.post("/api/events", json=body)).raise_for_status().json()


@contextlib.asynccontextmanager
async def open_rig(folder, orders=None, start_s=0, **options):
    fleet = FakeFleet(orders)
    options = OperatorOptions(**{"port": 0, "token": TOKEN, "data_dir": folder} | options)
    async with (
        open_operations(options, fleet, "Gulf Coast") as operations,
        client_of(operations.sign_in_url.partition("#")[0]) as client,
    ):
        rig = Rig(fleet, operations, client)
        if start_s is not None:
            rig.tick(start_s)
        yield rig


def client_of(url):
    # Plain HTTP, so loading the system's certificates would only cost time.
    return httpx.AsyncClient(
        base_url=url, headers=SIGNED, verify=False, trust_env=False, timeout=60
    )
