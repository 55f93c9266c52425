import asyncio
import os

import pytest

from tests.pi.fake_pi import Board
from tests.pi.house import House
from thermofleet.common.timing import HOUR_S


@pytest.fixture(autouse=True)
def nothing_of_this_machine(monkeypatch, tmp_path):
    """No test reaches the real service manager, time service or home folder."""
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "xdg"))
    timedatectl = tmp_path / "bin" / "timedatectl"
    timedatectl.parent.mkdir()
    timedatectl.write_text("#!/bin/sh\necho ${SYNCHRONISED:-yes}\n")
    timedatectl.chmod(0o755)
    monkeypatch.setenv("PATH", str(timedatectl.parent), prepend=os.pathsep)


@pytest.fixture
async def build(tmp_path, monkeypatch):
    """Makes houses, and stops their agents afterwards."""
    houses = []

    def build(relay=Board, state=None, **options):
        folder = tmp_path / f"house{len(houses)}"
        (folder / "state").mkdir(parents=True)
        houses.append(house := House(folder, monkeypatch, relay, **options))
        if state is not None:
            house.state_file.write_bytes(state)
        return house

    yield build
    for house in houses:
        house.home.loses, house.relay.obeys = lambda packet: False, True
        for link in house.home.links:
            link.connected = True
        await house.stop()


@pytest.fixture(scope="session")
def learnt(tmp_path_factory):
    """The state file of an agent that has lived in the house for a day and a half."""

    async def live(monkeypatch):
        house = House(tmp_path_factory.mktemp("learnt"), monkeypatch, Board, temp_c=25.0)
        house.step_s = 20.0
        await house.run(36 * HOUR_S)
        await house.stop()
        return house.state_file.read_bytes()

    with pytest.MonkeyPatch.context() as monkeypatch, asyncio.Runner() as runner:
        monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
        return runner.run(live(monkeypatch))
