"""Every account tries every topic. A denied publish looks like success, so readers are asked."""

import contextlib

import pytest

from tests.security.peer import Peer
from tests.security.secured import FLEET
from thermofleet.common.topics import Topics

ROOT = Topics(FLEET).root
AGENTS = "anna ben host"
# Topic: who may write it, and who may read it.
RIGHTS = {
    "period": ("aggregator", AGENTS),
    "trim": ("aggregator", AGENTS),
    "call": ("aggregator", f"{AGENTS} shuffler"),
    "trim/3": ("aggregator", AGENTS),
    "shuffler/main/keys": ("shuffler", AGENTS),
    "shuffler/main/beat": ("shuffler", "aggregator"),
    "shuffler/main/batch": ("shuffler", "aggregator"),
    "shuffler/other/batch": ("", ""),
    "clock/settle": ("plant", "shuffler"),
    "weather": ("aggregator feed plant", AGENTS),
    "dispatch": ("aggregator", "aggregator plant"),
    "regulation": ("feed", "aggregator"),
    "meter": ("meter plant", "aggregator"),
    "metering/roll_call": ("meter", AGENTS),
    "clock": ("plant", "aggregator meter host shuffler"),
    "emulator": ("plant", "aggregator"),
    "clock/aggregator/done": ("aggregator host", "plant"),
    "clock/meter/done": ("meter host", "plant"),
    "home/aggregator/sensor": ("plant", "host"),
    "metering/aggregator/switch": ("host", "meter"),
    "unknown": ("", ""),
    "../../other": ("", ""),
}
for own in ("anna", "ben"):
    RIGHTS |= {
        f"device/{own}/range": (f"{own} host", "aggregator"),
        f"device/{own}/status": (f"{own} host", "aggregator"),
        f"device/{own}/sealed": (f"{own} host", "shuffler"),
        f"device/{own}/target": ("aggregator", f"{own} host"),
        f"metering/{own}/switch": (f"{own} host", "meter"),
        f"home/{own}/sensor": ("plant", "host"),
        f"home/{own}/relay": ("plant host", "plant host"),
        f"clock/{own}/done": ("host", "plant"),
    }


@pytest.fixture(scope="module")
def delivered(secured):
    """Each (writer, topic, reader) that got through."""
    brokers = secured.roles | {name: secured.device(name) for name in ("anna", "ben")}
    topics = [f"{ROOT}/{topic}" for topic in RIGHTS]
    with contextlib.ExitStack() as stack:
        peers = {name: stack.enter_context(Peer(broker)) for name, broker in brokers.items()}
        for name, peer in peers.items():
            peer.subscribe("#", "$SYS/#", f"$share/{name}/#", f"{ROOT}/home/#", *topics)
        for name, peer in peers.items():
            for topic in topics:
                peer.publish(topic, name)
            peer.sync()
        for peer in peers.values():
            peer.sync()
    return {
        (payload.decode(), topic.removeprefix(f"{ROOT}/"), reader)
        for reader, peer in peers.items()
        for topic, payload in peer.received
    }


def read_by(account, delivered):
    return {topic for _, topic, reader in delivered if reader == account}


def written_by(account, delivered):
    return {topic for writer, topic, _ in delivered if writer == account}


def test_each_topic_carries_messages_from_its_writers_to_its_readers_and_no_others(delivered):
    assert delivered == {
        (writer, topic, reader)
        for topic, (writers, readers) in RIGHTS.items()
        for writer in writers.split()
        for reader in readers.split()
    }


def test_the_aggregator_receives_nothing_from_a_home_and_no_single_switching(delivered):
    private = {topic for topic in RIGHTS if topic.startswith(("home/", "metering/"))}
    assert private <= {topic for _, topic, _ in delivered}
    assert "device/anna/range" in read_by("aggregator", delivered)
    assert not private & read_by("aggregator", delivered)


def test_a_device_reads_and_writes_its_own_topics_but_not_anothers(delivered):
    touched = read_by("anna", delivered) | written_by("anna", delivered)
    assert {"device/anna/target", "device/anna/range"} <= touched
    assert not [topic for topic in touched if "/ben/" in topic]


@pytest.mark.parametrize(
    "topic", ["device/anna/target", "trim", "period", "meter", "dispatch", "weather", "clock"]
)
def test_a_device_cannot_steer_the_fleet(delivered, topic):
    writers = {writer for writer, carried, _ in delivered if carried == topic}
    assert writers
    assert "anna" not in writers
