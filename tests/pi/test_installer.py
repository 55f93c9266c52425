"""The installer and the unit, in a Debian container that runs systemd. These fetch packages."""

import sys

import pytest

from tests.docker_support import ROOT, run
from tests.pi.container import INSTALL, SERVICE, installed_pi
from tests.waiting import until

pytestmark = [pytest.mark.docker, pytest.mark.timeout(1500)]


@pytest.fixture(scope="module")
def pi():
    """The last test uninstalls."""
    with installed_pi(ROOT) as pi:
        yield pi


async def test_the_service_cools_as_its_own_user_inside_its_sandbox(pi):
    await pi.cools()
    pid = pi.service("MainPID")
    assert pi(f"stat --format %U /proc/{pid}") == "thermofleet"
    assert pi("getent group gpio | cut -d: -f3") in pi(f"grep Groups /proc/{pid}/status").split()
    assert pi(f"findmnt --task {pid} --noheadings --output VFS-OPTIONS /").startswith("ro,")
    assert pi(f"grep CapBnd /proc/{pid}/status").endswith("0" * 16)
    assert "plain thermostat" in pi.service("StatusText")
    assert pi(f"systemd-analyze verify {SERVICE}.service") == ""


@pytest.mark.parametrize(("signal", "result"), [("KILL", "signal"), ("STOP", "watchdog")])
async def test_a_killed_or_hung_agent_is_switched_off_and_restarted(pi, signal, result):
    await pi.cools()
    before = pi("cat /srv/plug")
    pi(f"kill -{signal} {pi.service('MainPID')}")
    await until(lambda: pi("cat /srv/plug").removeprefix(before).split() == ["OFF", "ON"], 240)
    assert f"Failed with result '{result}'" in pi(f"journalctl --unit {SERVICE}")


def test_a_second_run_changes_and_restarts_nothing(pi):
    look = "cat /etc/thermofleet/agent.toml /etc/passwd /etc/group; ls /opt/thermofleet"
    before = pi(look), pi.service("MainPID")
    assert pi(INSTALL) == "The agent is up to date."
    assert (pi(look), pi.service("MainPID")) == before


async def test_a_failed_upgrade_changes_nothing_and_a_good_one_keeps_the_households_choice(pi):
    await pi.cools()
    pi("mosquitto_pub -t thermofleet/household/$(uname -n)/set/opt_out -m ON")
    await until(lambda: "opted out" in pi.service("StatusText"), 120)
    before = pi("ls /opt/thermofleet"), pi.service("MainPID")
    pi("echo 'import absent' >>/checkout/device_agent/__init__.py")
    assert "the build failed" in pi(f"! {INSTALL} upgrade")
    assert (pi("ls /opt/thermofleet"), pi.service("MainPID")) == before

    pi("sed -i '$d' /checkout/device_agent/__init__.py")
    pi("""echo '__version__ = "99.0"' >/checkout/common/version.py""")
    assert "Installed thermofleet 99.0" in pi(f"{INSTALL} upgrade")
    assert pi.service("MainPID") not in ("0", before[1])
    assert pi("ls /opt/thermofleet").count("release-") == 1
    await until(lambda: "opted out" in pi.service("StatusText"), 120)


async def test_uninstall_switches_off_and_keeps_config_and_state(pi):
    await pi.cools()
    for _ in range(2):
        pi(f"{INSTALL} uninstall")
    assert pi("tail -n 1 /srv/plug") == "OFF"
    assert pi("find /opt /usr/local /etc/systemd -name 'thermofleet*'") == ""
    assert "tasmota:ac" in pi("cat /etc/thermofleet/agent.toml")
    assert "band_c" in pi("cat /var/lib/thermofleet/state.json")


@pytest.mark.parametrize("python", ["3.11", "3.13"], ids=["bookworm", "trixie"])
def test_the_agents_dependencies_have_aarch64_wheels(tmp_path, python):
    platforms = [f"--platform=manylinux_2_{glibc}_aarch64" for glibc in range(17, 37)]
    run(
        *(sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--dest", tmp_path),
        *("--python-version", python, "--platform=manylinux2014_aarch64", *platforms),
        *("-c", ROOT / "constraints.txt", "-r", ROOT / "deploy/pi/requirements.txt"),
    )
    compiled = {wheel.name.partition("-")[0] for wheel in tmp_path.glob("*aarch64*.whl")}
    assert compiled >= {"gpiod", "pydantic_core"}
