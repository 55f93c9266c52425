"""The released Compose cluster, while it runs, is upgraded to today's on the same volumes."""

from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

import thermofleet
from tests.compose.stack import DEVICES, Stack, soon, time_of
from tests.released import views
from tests.released.programs import ROOT
from tests.security.peer import Peer, admits

pytestmark = [pytest.mark.docker, pytest.mark.timeout(2400)]

RECORDED_S = 20


def moment(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat()


def accounts(stack):
    return stack.compose("run", "--rm", "-T", "enroll", "--list").stdout


def history(stack, end_s):
    window = {"end": moment(end_s), "duration_s": RECORDED_S}
    return {
        # As text, so that the order counts.
        "power": {k: str(v) for k, v in stack.api("GET", "power", params=window).items()},
        "periods": [period["start"] for period in stack.api("GET", "periods")],
        "audit": stack.api("GET", "audit"),
    }


@pytest.fixture(scope="module")
def stack(released):
    # In real time: a faster plant starts its day again, and so writes over the history.
    stack = Stack(released.source, speed=1)
    try:
        stack.up()
        yield stack
    finally:
        print(stack.compose("logs", "--no-color", "--tail", "25").stdout)
        stack.remove()


@pytest.fixture(scope="module")
def before(stack, tmp_path_factory):
    """What the released cluster held. Asking for it upgrades the cluster."""
    folder, now = tmp_path_factory.mktemp("enrolled"), stack.wait_for_online(DEVICES)
    assert now["version"] == "0.1.0"
    kept, revoked = (stack.enroll(folder, "--id", name) for name in ("kitchen", "attic"))
    stack.compose("run", "--rm", "-T", "enroll", "--id", "attic", "--revoke")
    peak = {"name": "Pointe d’été", "start": moment(time_of(now) + 86400), "duration_s": 3600}
    hold = {"kind": "setpoint", "power_kw": round(0.9 * now["baseline_kw"]), "duration_s": 7200}
    peak, hold = (stack.api("POST", "events", json=event) for event in (peak, hold))
    end_s = time_of(stack.status()) + RECORDED_S
    soon(lambda: time_of(stack.status()) > end_s)
    recorded = soon(lambda: "None" not in str((h := history(stack, end_s))["power"]) and h)
    held = SimpleNamespace(
        kept=kept,
        revoked=revoked,
        accounts=accounts(stack),
        token=stack.token,
        peak=peak,
        hold=hold,
        end_s=end_s,
        history=recorded,
    )
    stack.source = ROOT
    stack.up()  # An operator may forget --build at first, so old images meet the new volume.
    stack.up("--build")
    assert stack.wait_for_online(DEVICES)["version"] == thermofleet.__version__
    return held


def test_the_accounts_and_the_token_are_kept(stack, before):
    assert stack.token == before.token
    assert {*accounts(stack).splitlines()} == {*before.accounts.splitlines(), "role\tshuffler-main"}
    with Peer(before.kept) as device:
        device.subscribe("#")
        soon(lambda: f"{views.FLEET}/trim" in dict(device.received))
    assert not admits(before.revoked)


def test_the_history_and_the_events_are_whole(stack, before):
    assert views.lost(before.history, history(stack, before.end_s)) == []
    assert views.lost(before.peak, stack.api("GET", f"events/{before.peak['id']}")) == []
    assert stack.status()["event_id"] == before.hold["id"]
    soon(lambda: stack.status()["target_kw"] == pytest.approx(before.hold["power_kw"]))


def test_the_aggregator_follows_an_enrolled_rating(stack, before):
    def is_capped():
        return "capped" in {warning["code"] for warning in stack.status()["warnings"]}

    soon(lambda: all(device["rated_kw"] for device in stack.api("GET", "devices")))
    rated_kw = {device["id"]: device["rated_kw"] for device in stack.api("GET", "devices")}
    assert not is_capped()
    stack.compose("run", "--rm", "-T", "enroll", "--id", "ac0000", "--rated-kw", "0.5")
    soon(is_capped)
    less_kw = sum((rated_kw | {"ac0000": 0.5}).values())
    soon(lambda: stack.status()["rated_kw"] == pytest.approx(less_kw, abs=0.1))
