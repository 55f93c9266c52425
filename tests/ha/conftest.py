import contextlib
import os
import socket
import subprocess
import sys
import time

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.ha.hass import Hass, until
from thermofleet.common import messages
from thermofleet.common.topics import Topics
from thermofleet.demo.local_broker import LocalBroker
from thermofleet.demo.processes import spawn, stop
from thermofleet.device_agent.household.local_socket import ask

LOCK_S = 3


@pytest.fixture(scope="session")
def brokers():
    """The fleet's, and one that only the tests' own MQTT devices and our discovery use."""
    with LocalBroker() as fleet, LocalBroker() as home:
        yield fleet, home


@contextlib.contextmanager
def running(folder, unit):
    program = os.environ.get("THERMOFLEET_TEST_HASS")
    assert program, "these tests need a real Home Assistant; run `make test-ha`"
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "it must be kept to loopback"
    hass = Hass(program, folder, unit)
    hass.launch()
    try:
        hass.onboard()
        yield hass
    finally:
        hass.stop(grace_s=0)


@pytest.fixture(scope="session")
def hass(tmp_path_factory, brokers):
    with running(tmp_path_factory.mktemp("hass"), "C") as hass:
        hass.join_broker(brokers[1].port)
        yield hass


@pytest.fixture
def hass_in_f(tmp_path_factory):
    with running(tmp_path_factory.mktemp("hass"), "F") as hass:
        yield hass


def client_of(broker):
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    yield client
    client.disconnect()
    client.loop_stop()


@pytest.fixture
def devices(brokers):
    yield from client_of(brokers[1])


@pytest.fixture
def grid(brokers):
    yield from client_of(brokers[0])


class Home:
    """`thermofleet` in real processes, with one config."""

    def __init__(self, folder, hass, fleet_url, grid):
        self.folder, self.hass, self.fleet_url, self._grid = folder, hass, fleet_url, grid
        self.fleet_name, self._stamp, self.children = folder.name, messages.Stamper(), []
        self.config, self._log = folder / "agent.toml", folder / "log"

    def configure(self, **keys):
        self.keys = {"ha_url": self.hass.url, "ha_token": self.hass.token, "rated_kw": 2.8}
        self.keys |= {"id": "den", "broker": self.fleet_url, "fleet_name": self.fleet_name}
        self.keys |= {"lock_s": LOCK_S, "data_dir": "state", **keys}
        self.config.write_text("".join(f"{k} = {v!r}\n" for k, v in self.keys.items()))
        return self

    def spawn(self, *args):
        with self._log.open("ab") as log:
            self.children.append(spawn([sys.executable, "-m", "thermofleet", *map(str, args)], log))
        return self.children[-1]

    def start(self):
        starts = self.output.count("the band is")
        self.agent = self.spawn("agent", "--config", self.config)
        until(lambda: self.output.count("the band is") > starts or self.agent.poll() is not None)
        until(lambda: self.shown["status"] != "starting")
        return self

    def stop(self):
        self.agent.terminate()
        assert self.agent.wait(60) == 0

    def run(self, *args, typed=None, config=True):
        more = ["--config", self.config] * config
        command = [sys.executable, "-m", "thermofleet", *map(str, [*args, *more])]
        return subprocess.run(command, input=typed, capture_output=True, text=True, timeout=120)

    def order(self, power_kw, life_s=600.0):
        target = messages.Target(**self._stamp(time.time(), life_s), period=1, power_kw=power_kw)
        self._grid.publish(Topics(self.fleet_name).target("den"), target.encode())

    @property
    def shown(self):
        return ask(self.folder / "state", {})

    @property
    def output(self):
        return self._log.read_text() if self._log.exists() else ""


@pytest.fixture
def home(tmp_path, hass, brokers, grid):
    home = Home(tmp_path, hass, brokers[0].url, grid)
    yield home
    stop(home.children, grace_s=0)
    print(home.output)
    assert "Traceback" not in home.output
    assert home.hass.token not in home.output
