"""The systemd unit and the config that the installer puts in place."""

import re
import shutil
import subprocess
import tomllib

import pytest

from tests.pi.processes import ROOT
from thermofleet.cli.hardware import HardwareOptions

UNIT = ROOT / "deploy/pi/thermofleet-agent.service"

needs_systemd = pytest.mark.skipif(
    not shutil.which("systemd-analyze"), reason="systemd-analyze is not on PATH"
)


def analyze(*args):
    done = subprocess.run(["systemd-analyze", *args], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@needs_systemd
def test_systemd_has_nothing_to_say_against_the_unit(tmp_path):
    text = UNIT.read_text().replace("/opt/thermofleet/current/bin/thermofleet", "/bin/true")
    (unit := tmp_path / UNIT.name).write_text(text)
    code, said = analyze("verify", unit)
    assert (code, UNIT.name in said) == (0, False), said


@needs_systemd
def test_systemd_rates_its_exposure_at_2_of_10_or_less():
    code, said = analyze("security", "--offline=true", "--threshold=20", UNIT)
    assert code == 0, said


def test_every_example_in_the_config_is_a_valid_option():
    text = (ROOT / "deploy/pi/agent.toml").read_text()
    settings = re.findall(r"^(?:# )?((?!version|include)\w+ = .*)$", text, re.MULTILINE)
    assert len(settings) > 10
    for setting in settings:
        assert HardwareOptions(**tomllib.loads(setting)).model_fields_set
