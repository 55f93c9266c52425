"""The Compose cluster, driven as its operator would: by Compose's commands and the HTTP API."""

import io
import json
import os
import secrets
import shutil
import statistics
import tarfile
from datetime import datetime

import httpx
import pytest

from tests.docker_support import ROOT, base_image, docker, run
from tests.security.peer import admits, broker_in, eventually
from tests.security.secured import free_port_pair
from thermofleet.common.timing import PERIOD_S

DEVICES = 100
PATIENCE_S = 240


def compose_command():
    if docker("compose", "version", check=False).returncode == 0:
        return ["docker", "compose"]
    if not shutil.which("docker-compose"):
        pytest.skip("neither `docker compose` nor docker-compose is installed")
    return ["docker-compose"]


def soon(condition):
    return eventually(condition, PATIENCE_S, every_s=0.5)


class Stack:
    def __init__(self, source=ROOT, speed=20, mix=""):
        self.source = source
        self.project, self.broker_port = f"tftest{secrets.token_hex(3)}", free_port_pair()
        self._env = {k: v for k, v in os.environ.items() if not k.startswith("THERMOFLEET_")} | {
            "COMPOSE_PROJECT_NAME": self.project,
            "COMPOSE_HTTP_TIMEOUT": "300",
            "THERMOFLEET_BASE": base_image(),
            "THERMOFLEET_DEVICES": str(DEVICES),
            "THERMOFLEET_MIX": mix,
            "THERMOFLEET_SPEED": str(speed),
            "THERMOFLEET_PORT": str(free_port_pair()),
            "THERMOFLEET_BROKER_PORTS": f"{self.broker_port}-{self.broker_port + 1}",
            "THERMOFLEET_PUBLIC_BROKER": f"mqtts://localhost:{self.broker_port}",
        }
        self._command = compose_command()
        self._share = 1.15

    def compose(self, *args, **kwargs):
        # Named, so that a developer's own override file stays out of it.
        file = self.source / "docker-compose.yml"
        return run(*self._command, "-f", file, *args, env=self._env, input="", **kwargs)

    def up(self, *args):
        self.compose("up", "--detach", *args, timeout_s=1800)
        soon(self.healthy)
        self.link = self.compose("exec", "-T", "aggregator", "sign-in").stdout.strip()
        self.url, _, self.token = self.link.partition("#token=")

    def remove(self):
        self.compose("down", "--volumes", "--remove-orphans", "--timeout", "2")
        if images := docker("images", f"{self.project}*", "--format", "{{.Repository}}").stdout:
            # The layers stay, as the next build's cache.
            docker("rmi", "--no-prune", *images.split())

    def enroll(self, folder, flag, name):
        """Returns the account, once the broker admits it."""
        archive = self.compose("run", "--rm", "-T", "enroll", flag, name, "--out", "-").stdout
        with tarfile.open(fileobj=io.BytesIO(archive.encode())) as files:
            files.extractall(folder, filter="data")
        broker = broker_in(folder / name)
        soon(lambda: admits(broker))
        return broker

    def containers(self, service=None):
        """As `docker inspect` shows them."""
        labels = [f"project={self.project}", *([f"service={service}"] if service else [])]
        filters = [f"--filter=label=com.docker.compose.{label}" for label in labels]
        return json.loads(docker("inspect", *docker("ps", "-aq", *filters).stdout.split()).stdout)

    def running(self):
        return [c for c in self.containers() if service_of(c) != "setup"]

    def healthy(self):
        return all(health_of(container) == "healthy" for container in self.running())

    def api(self, method, route, **kwargs):
        headers = {"Authorization": f"Bearer {self.token}"}
        answer = httpx.request(
            method, f"{self.url}api/{route}", headers=headers, timeout=60, trust_env=False, **kwargs
        )
        assert answer.is_success, answer.text
        return answer.json()

    def status(self):
        """Every look at the fleet also checks the lockout, as the plant saw it."""
        status = self.api("GET", "status")
        assert not (status["emulator"] and status["emulator"]["lockout_breaks"])
        return status

    def wait_for_online(self, count):
        def steered():
            now = self.status()
            return now["devices"]["online"] == count and now["closed_loop"] and now

        return soon(steered)

    def assert_tracks(self, online=DEVICES):
        """Step the target to the other side of the baseline; the fleet follows within a period."""
        before, self._share = self.wait_for_online(online), 2 - self._share
        target_kw = round(self._share * before["baseline_kw"])
        order = {"kind": "setpoint", "power_kw": target_kw, "duration_s": 3600, "replace": True}
        self.api("POST", "events", json=order)
        powers_kw = {}

        def holds_it():
            now = self.status()
            assert time_of(now) < time_of(before) + PERIOD_S, (target_kw, powers_kw)
            powers_kw[time_of(now)] = now["power_kw"] or 0.0
            latest_kw = list(powers_kw.values())[-10:]
            error_kw = statistics.mean(abs(power_kw - target_kw) for power_kw in latest_kw)
            in_band = now["emulator"]["below"] == now["emulator"]["above"] == 0
            return len(latest_kw) == 10 and error_kw < 0.04 * target_kw and in_band

        soon(holds_it)


def service_of(container):
    return container["Config"]["Labels"]["com.docker.compose.service"]


def health_of(container):
    return container["State"].get("Health", {}).get("Status")


def time_of(status):
    return datetime.fromisoformat(status["time"]).timestamp()
