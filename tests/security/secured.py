"""A broker set up by `thermofleet enroll`: the machine's own Mosquitto, or our container."""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess

import pytest

from tests.docker_support import broker_image
from tests.security.peer import admits, broker_in, eventually
from thermofleet.cli import enroll
from thermofleet.security.access import ROLES

# Spaces and percent signs have meanings of their own in Mosquitto's files.
FLEET = "north %u side"


def free_port_pair():
    """Below the ports of outgoing connections, which would take one while its server is down."""
    while True:
        port = 20_000 + secrets.randbelow(12_000)
        with contextlib.suppress(OSError), socket.socket() as first, socket.socket() as second:
            first.bind(("127.0.0.1", port))
            second.bind(("127.0.0.1", port + 1))
            return port


class Secured:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port_pair()
        self.settings = folder / "broker/config/mosquitto.conf"
        self.after_change = lambda: None
        self._issued = 0
        self.enroll(broker=f"mqtts://localhost:{self.port}", fleet_name=FLEET)
        self.roles = {role: self._issue(role=role) for role in (*ROLES, "shuffler")}

    def enroll(self, **options):
        enroll.run(enroll.Options(broker_dir=self.folder / "broker", **options))
        self.after_change()

    def device(self, name, **options):
        """Enrol it, and wait until the running broker knows."""
        broker = self._issue(id=name, **options)
        eventually(lambda: admits(broker))
        return broker

    def _issue(self, **options):
        self._issued += 1
        out = self.folder / f"issued-{self._issued}"
        self.enroll(out=out, **options)
        return broker_in(out)


@contextlib.contextmanager
def on_this_machine(secured):
    if not shutil.which("mosquitto"):
        pytest.skip("mosquitto is not on PATH")
    with subprocess.Popen(["mosquitto", "-c", secured.settings]) as process:
        try:
            eventually(lambda: admits(secured.roles["feed"]))
            yield
        finally:
            process.kill()


@contextlib.contextmanager
def in_a_container(secured):
    image = broker_image()
    from testcontainers.community.mqtt import MosquittoContainer
    from testcontainers.core.config import testcontainers_config

    class OnLoopback(MosquittoContainer):
        def with_exposed_ports(self, *_):
            self.ports = {port: ("127.0.0.1", port) for port in (secured.port, secured.port + 1)}
            return self

    testcontainers_config.ryuk_disabled = True  # Its image would have to be pulled.
    # With loopback names alone, the broker would listen only inside its container.
    secured.enroll(broker="mqtts://broker")
    config, user = secured.settings.parent, os.getuid() or 10001
    for path in (config, *config.iterdir()):
        os.chown(path, user, -1)
    container = OnLoopback(image, user=user).with_volume_mapping(config, str(config), "rw")
    try:
        container.start(configfile=str(secured.settings))
        secured.after_change = lambda: container.get_wrapped_container().kill("SIGHUP")
        yield
    finally:
        container.stop()
