"""A private fleet on three NATS nodes, set up by `enroll`, with TLS and its access rules."""

import asyncio
import contextlib
import dataclasses

import psutil
import pytest

from tests.faults.audit import TRACKING
from tests.faults.rig import DEVICES, HIGH_KW, LOW_KW
from tests.security.peer import Peer, admits, broker_in, eventually
from tests.security.secured import free_port_pair
from thermofleet.cli import enroll
from thermofleet.common.topics import Topics
from thermofleet.demo.local_broker import find_program
from thermofleet.demo.processes import spawn, stop

pytestmark = pytest.mark.faults

TOPICS = Topics("default")


class Cluster:
    def __init__(self, folder):
        self.folder, self.ports = folder, []
        while len(self.ports) < 3:
            port = free_port_pair()
            self.ports += [port] * all(abs(port - other) > 1 for other in self.ports)
        self.url = ",".join(f"mqtts://localhost:{port}" for port in self.ports)
        self.enroll(broker=self.url)
        self.issue("feed", role="feed")
        settings = [folder / f"broker/config/nats-{number}.conf" for number in (1, 2, 3)]
        self.nodes = [spawn([find_program("nats"), "-c", str(it)]) for it in settings]

    def enroll(self, **options):
        enroll.run(enroll.Options(broker_dir=self.folder / "broker", **options))

    def issue(self, name, **options):
        self.enroll(out=self.folder / name, **options)
        return "--config", self.folder / name / "fleet.toml"

    def wait_for(self, name):
        nodes = broker_in(self.folder / name).nodes
        eventually(lambda: all(map(admits, nodes)), 90, 0.2)
        return nodes


@pytest.fixture
def cluster(tmp_path):
    (tmp_path / "keys").mkdir()
    made = Cluster(tmp_path / "keys")
    try:
        made.wait_for("feed")
        yield made
    finally:
        stop(made.nodes, grace_s=0)


def test_the_access_rules_hold_across_nodes_and_a_revoked_device_is_cut_off(cluster):
    cluster.issue("shuffler", role="shuffler")
    cluster.issue("aggregator", role="aggregator")
    for name in ("anna.1", "ben"):
        cluster.issue(name, id=name, private=True)
    names = ("shuffler", "aggregator", "anna.1", "ben", "feed")
    topics = [TOPICS.call, TOPICS.batch("main"), *map(TOPICS.sealed, ("anna.1", "ben"))]
    with contextlib.ExitStack() as stack:
        nodes = {name: cluster.wait_for(name)[place % 3] for place, name in enumerate(names)}
        peers = {name: stack.enter_context(Peer(node)) for name, node in nodes.items()}
        for peer in peers.values():
            peer.subscribe("#", *topics)

        def carried():
            for name, peer in peers.items():
                for topic in topics:
                    peer.publish(topic, name)
            heard = ((it, name) for name, peer in peers.items() for it in list(peer.received))
            return {(payload.decode(), topic, name) for (topic, payload), name in heard}

        allowed = {("aggregator", TOPICS.call, name) for name in ("shuffler", "anna.1", "ben")}
        allowed |= {(name, TOPICS.sealed(name), "shuffler") for name in ("anna.1", "ben")}
        allowed.add(("shuffler", TOPICS.batch("main"), "aggregator"))
        eventually(lambda: carried() >= allowed, every_s=0.3)
        assert carried() == allowed
        cluster.enroll(id="ben", revoke=True)
        eventually(peers["ben"].cut.is_set)
        assert not peers["anna.1"].cut.is_set()
    assert not admits(nodes["ben"])
    assert not admits(dataclasses.replace(nodes["feed"], username=None, password=None))


async def test_a_node_is_killed_in_mid_event(cluster, rig):
    rig.grid = cluster
    shuffler = cluster.issue("shuffler", role="shuffler")
    aggregator = cluster.issue("aggregator", role="aggregator", private=True)
    host, plant = (
        cluster.issue("host", role="host", private=True),
        cluster.issue("plant", role="plant"),
    )
    cluster.wait_for("plant")
    hosts = [f"host{number}" for number in range(4)]
    rig.plant(*plant, "--no-meter", "--speed", 25, followers=len(hosts) + 2)
    for number, name in enumerate(hosts):
        rig.host(name, f"{number}::{len(hosts)}", flags=host)
    rig.shuffler(*shuffler)
    rig.aggregator({0: HIGH_KW}, flags=aggregator)
    await rig.run_to(60)
    event = {"kind": "setpoint", "power_kw": LOW_KW, "duration_s": 3600}
    rig.ask("aggregator", "POST", "events", json=event).raise_for_status()
    await rig.run_to(300)

    def node_of(name):
        connections = psutil.Process(rig.pid(name)).net_connections()
        return next(
            (
                cluster.ports.index(c.raddr.port)
                for c in connections
                if c.raddr and c.raddr.port in cluster.ports
            ),
            None,
        )

    doomed = node_of(hosts[0])
    moved = [
        name for name in (*hosts, "shuffler", "aggregator", "plant") if node_of(name) == doomed
    ]
    stop([cluster.nodes[doomed]], grace_s=0)
    await asyncio.gather(*(rig.says(name, "connected to the broker") for name in moved))
    await rig.run_to(800)

    assert rig.online() == DEVICES
    run = await rig.finish()
    assert run.lockout_breaks() == 0
    assert run.error(LOW_KW, 200, 300) <= TRACKING
    assert run.error(LOW_KW, 300, 800) <= TRACKING
