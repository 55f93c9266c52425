"""The in-memory fleet, with real seals and real shufflers between its agents and aggregator."""

import random

from tests.roles.memory import TOPICS, Fleet
from thermofleet.common import sealing
from thermofleet.common.broker import Broker
from thermofleet.device_agent.fleet_client import FleetClient, Presence
from thermofleet.device_agent.membership import Membership
from thermofleet.device_agent.private_client import PrivateClient
from thermofleet.ochre.memory_link import BusLink
from thermofleet.shuffler.control import Shuffler
from thermofleet.shuffler.service import Service

SECRET = bytes(range(16))


class Party:
    """One shuffler, and the devices that use it."""

    def __init__(self, fleet, name, devices):
        self.fleet, self.name, self.identity = fleet, name, sealing.new_identity()
        self.members = dict.fromkeys(devices, sealing.secret_hash(SECRET))
        self.start()
        membership = Membership(name, sealing.public_of(self.identity), SECRET)
        agents = {device: fleet.agents[device] for device in devices}
        self.client = PrivateClient(
            fleet.host(name), fleet.clock, agents, membership, random.Random
        )
        fleet.sides.append(self.client)

    def start(self):
        self.link, self.core = BusLink(self.fleet.bus), Shuffler(self.identity, dict(self.members))
        self.service = Service(self.link, TOPICS, self.fleet.clock, self.name, self.core)

    def kill(self):
        self.link.connected = False

    def tick(self, _):
        self.fleet.bus.deliver()
        self.service.tick()


class PrivateFleet(Fleet):
    """The first `named` devices keep the open protocol."""

    def __init__(self, devices=30, shufflers=1, named=0, metered=False, **settings):
        super().__init__(devices, groups=0, metered=metered, private=True, **settings)
        names = list(self.agents)
        if named:
            agents = {name: self.agents[name] for name in names[:named]}
            self.sides.append(FleetClient(self.host("named"), self.clock, agents))
        shares = (names[named + number :: shufflers] for number in range(shufflers))
        self.parties = [Party(self, f"party{number}", it) for number, it in enumerate(shares)]
        self.others += self.parties
        self.true_kw = []

    def host(self, name):
        presence = Presence(Broker(host="", port=0), TOPICS, f"host-{name}")
        presence.link = BusLink(self.bus)
        return presence

    def _agents_act(self):
        super()._agents_act()
        self.true_kw.append(self.plant.power_kw)
