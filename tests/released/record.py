"""Has the released version write `files`. See the README there.

python -m tests.released.record CHECKOUT
"""

import asyncio
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from tests.openadr.fake_vtn import FakeVtn
from tests.openadr.making import SECRET, event
from tests.released import views
from tests.released.programs import FILES, Listener, Program, wait_for
from thermofleet.demo.local_broker import LocalBroker

# It listed these, but refused or ignored them.
_DID_NOT_WORK = {
    "demo": ("delay-s", "loss"),
    "plant": ("delay-s", "loss"),
    "check": ("devices", "fleet", "homes", "seed", "learn"),
}
_LEARN_A_ROOM = """
import asyncio, pathlib, pytest, sys
from tests.pi.fake_pi import Board
from tests.pi.house import House
async def live():
    house = House(pathlib.Path(sys.argv[1]), pytest.MonkeyPatch(), Board, temp_c=25.0)
    house.step_s = 20.0
    await house.run(36 * 3600)
    await house.stop()
asyncio.run(live())
"""
# So that the certificates are valid on a machine whose date is behind this one's.
_IN_2025 = """
import datetime, types, thermofleet.cli, thermofleet.security.vault as vault
vault.datetime = types.SimpleNamespace(now=lambda zone: datetime.datetime(2025, 1, 1, tzinfo=zone))
thermofleet.cli.main()
"""


def enrolment(program):
    folder = FILES / "enrolment"
    enroll = ("-c", _IN_2025, "enroll", "--broker-dir", folder)
    program.python(*enroll, "--broker", "mqtts://localhost:8883", "--fleet-name", "north side")
    program.python(*enroll, "--id", "den", "--out", FILES / "den")
    program.python(*enroll, "--role", "aggregator", "--out", FILES / "aggregator")
    (folder / "config/mosquitto.conf").unlink()


def agent_state(program, url, scratch):
    (scratch / "state").mkdir()
    program.python("-c", _LEARN_A_ROOM, scratch)
    flags = ("--config", FILES / "den/agent.toml", "--data-dir", scratch / "state")
    with (
        Listener(url) as home,
        program.started("agent", *flags, "--home-broker", url, "--broker", ""),
    ):
        views.household(home)
        for key, value in {"min": "22.5", "max": "26", "mode": "off", "opt_out": "ON"}.items():
            home.publish(f"{views.HOUSEHOLD}/set/{key}", value)
        wait_for(
            lambda: views.household(home)["opt_out"] == "ON" and views.household(home)["max"] == 26
        )
    (FILES / "den/state").mkdir(exist_ok=True)
    shutil.copy(scratch / "state/state.json", FILES / "den/state")
    # The rest went to the plug, or came from us.
    return {k: v for k, v in views.topics(home).items() if not re.search("^cmnd/|/set/", k)}


async def history(program, url, scratch):
    utility = FakeVtn(None)
    async with utility.listening() as vtn_url:
        account = ("--openadr-client-id", "fleet-1", "--openadr-client-secret", SECRET)
        flags = ("--openadr-url", vtn_url, "--openadr-poll-s", 1, *account)
        await asyncio.to_thread(_operate, program, url, scratch, utility, flags)
    (FILES / "history").mkdir()
    shutil.copy(scratch / "history.sqlite", FILES / "history")
    assert not list(scratch.glob("*-wal"))
    return views.history(program, url, scratch)[::-1]


def _operate(program, url, folder, utility, flags):
    broker = ("--broker", url, *views.HOMES)
    pace = ("--start", "08-01T13:00", "--hours", 0.85, "--speed", 60, "--wait-for", 2)
    with (
        program.aggregator(url, folder, *flags) as api,
        program.started("agent", *broker),
        program.started("plant", *broker, *pace) as plant,
    ):
        status = wait_for(lambda: (s := api.get("/api/status").json())["period_start"] and s)
        day = status["time"][:10]

        def plan(at, **fields):
            fields |= {"start": f"{day}T{at}Z", "duration_s": 240}
            return api.post("/api/events", json=fields).raise_for_status().json()["id"]

        plan("13:04", name="Pointe d’été, 夏", share=0.5)
        plan("13:10", name="=Hold", kind="setpoint", power_kw=12)
        api.delete(f"/api/events/{plan('18:00', name='Called off')}").raise_for_status()
        plan("20:00", name="Tonight", recover_cap=1.1)
        utility.held["/events"] = [
            event("IMPORT_CAPACITY_LIMIT", [9], start=f"{day}T13:16:00Z", each="PT2M"),
            event("PRICE", [0.2], start=f"{day}T21:00:00Z", id="e2"),
        ]
        api.put("/api/schedule", content="time,kw\n22:00,10\n23:00,14\n").raise_for_status()
        plant.wait()
        api.post("/api/release").raise_for_status()


def write(name, document):
    """A list of names takes one line."""
    text = json.dumps(document, indent=1, ensure_ascii=False)
    text = re.sub(
        r"\[[^\[\]{}]*\]", lambda found: re.sub(r"\n *", "", found[0].replace(",\n", ", \n")), text
    )
    (FILES / name).write_text(text + "\n", encoding="utf-8")


def main(checkout):
    program = Program(checkout, checkout / ".venv/bin/python")
    pins = json.loads(program.python(Path(__file__).with_name("names.py")))
    for command, flags in _DID_NOT_WORK.items():
        for flag in flags:
            del pins["options"][command][flag]
    for command in ("demo", "plant"):
        pins["options"][command]["controller"].remove("priority-stack")
    pins["options"]["check"]["controller"].remove("paper")
    run = ("--devices", 5, "--hours", 0.1, "--start", "08-01T13:58", "--shed", "14:00-14:02")
    program.run("simulate", *run, "--out", FILES / "run")
    (FILES / "run/report.html").unlink()
    enrolment(program)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        with LocalBroker() as broker:
            pins["household"] = agent_state(program, broker.url, scratch)
        with LocalBroker() as broker:
            answers, pins["routes"] = asyncio.run(history(program, broker.url, scratch / "old"))
            pins |= views.live(program, broker.url, scratch / "live")
    write("history/answers.json", answers)
    write("interface.json", pins)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
