"""The image that runs beside Home Assistant."""

import os

import pytest

from tests.compose.stack import compose_command
from tests.docker_support import ROOT, base_image, docker, run

pytestmark = [pytest.mark.docker, pytest.mark.timeout(1200)]

CONFIG = """
thermostat = "ha:climate.den"
ha_url = "http://127.0.0.1:8123"
ha_token = "none"
rated_kw = 2.8
"""
WAIT = "for n in $(seq 60); do thermofleet household | grep fault && exit; sleep 1; done; exit 1"


def test_the_agent_starts_from_its_volume_names_its_fault_and_stops_in_order(tmp_path):
    """With no network at all, so that it can only find its own loopback."""
    (alone := tmp_path / "alone.yml").write_text("services: {agent: {network_mode: none}}")
    files = ["-f", ROOT / "deploy/ha/compose.yml", "-f", alone, "-p", f"tf-ha-{os.getpid()}"]

    def compose(*args, **more):
        env = os.environ | {"THERMOFLEET_BASE": base_image()}
        return run(*compose_command(), *files, *args, env=env, **more).stdout

    try:
        compose("build")
        assert "--ha-url" in compose("run", "--rm", "-T", "agent", "setup", "--help")
        compose("run", "--rm", "-T", "--entrypoint", "tee", "agent", "agent.toml", input=CONFIG)
        compose("up", "-d")
        assert "cannot be reached" in compose("exec", "-T", "agent", "sh", "-c", WAIT)
        container = compose("ps", "-q").strip()
        compose("stop")
        assert docker("inspect", "--format", "{{.State.ExitCode}}", container).stdout == "0\n"
    finally:
        compose("down", "-v", "--rmi", "local", check=False)
