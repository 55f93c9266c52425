"""A Pi that the released installer set up is upgraded by today's. This fetches packages."""

import json

import pytest

import thermofleet
from tests.pi.container import INSTALL, SERVICE, installed_pi
from tests.released import views
from tests.released.programs import FILES, ROOT
from tests.waiting import until

pytestmark = [pytest.mark.docker, pytest.mark.timeout(1500)]

STATE = "/var/lib/thermofleet/state.json"
HOUSEHOLD = "thermofleet/household/$(uname -n)"


async def test_the_config_and_the_state_are_kept_and_in_use(released):
    learnt = json.loads((FILES / "den/state/state.json").read_text())
    with installed_pi(released.source) as pi:

        def stored():
            return json.loads(pi(f"cat {STATE}"))

        def settings():
            return pi(f"cat /etc/thermofleet/*; stat -c '%n %U %G %a' /etc/thermofleet/* {STATE}")

        # A room takes days to learn, so the released agent is handed one that it learnt before.
        pi(f"systemctl stop {SERVICE}")
        state = json.dumps(learnt | {"off": False, "opted_out": False})
        pi(f"install -o thermofleet -g thermofleet -m 600 /dev/stdin {STATE}", input=state)
        pi(f"systemctl start {SERVICE}")
        await pi.cools()
        pi(f"mosquitto_pub -t {HOUSEHOLD}/set/max -m 25")
        pi(f"mosquitto_pub -t {HOUSEHOLD}/set/opt_out -m ON")
        await until(lambda: stored()["opted_out"], 120)
        before, switches = settings(), pi("cat /srv/plug")

        pi.check_out(ROOT)
        assert pi(f"{INSTALL} upgrade").endswith(f"thermofleet {thermofleet.__version__}.")

        assert settings() == before
        (release,) = pi("ls -d /opt/thermofleet/release-*").split()
        assert release in pi(f"cat /proc/{pi.service('MainPID')}/cmdline")
        assert pi.service("UnitFileState") == "enabled"
        # The config's sensor and plug: the old agent switches off, and the new one cools again.
        assert pi("cat /srv/plug").removeprefix(switches).split()[0] == "OFF"
        await pi.cools()
        shown = json.loads(pi(f"mosquitto_sub -C 1 -W 60 -t {HOUSEHOLD}/state"))
        assert views.lost({"min": 22.5, "max": 25, "mode": "cool", "opt_out": "ON"}, shown) == []
        assert "opted out" in pi.service("StatusText")
        # A change makes today's agent write out what it read.
        pi(f"mosquitto_pub -t {HOUSEHOLD}/set/opt_out -m OFF")
        await until(lambda: not stored()["opted_out"], 120)
        assert stored()["band_c"] == [22.5, 25]
        for name in ("trusted", "still.leak", "still.cool"):
            assert stored()["estimate"][name] == pytest.approx(learnt["estimate"][name], rel=0.05)
        assert pi.service("NRestarts") == "0"
        pi(f"systemctl stop {SERVICE}; thermofleet-check")
