"""What an operator does to a running cluster, and what befalls it."""

import contextlib

import pytest

from tests.compose.stack import DEVICES, health_of, soon, time_of
from tests.docker_support import docker
from tests.security.peer import PATIENCE_S, Peer, admits
from thermofleet.common import messages
from thermofleet.common.sealed_reports import COHORTS
from thermofleet.common.topics import Topics

pytestmark = [pytest.mark.docker, pytest.mark.timeout(2400)]

TOPICS = Topics("default")


def test_a_device_is_enrolled_and_revoking_cuts_it_off(stack, tmp_path):
    broker = stack.enroll(tmp_path, "--id", "kitchen")
    with Peer(broker) as device:
        device.subscribe("#")
        soon(lambda: TOPICS.period in dict(device.received))
        stack.compose("run", "--rm", "-T", "enroll", "--id", "kitchen", "--revoke")
        assert device.cut.wait(PATIENCE_S)
    for_all = {TOPICS.period, TOPICS.trim, TOPICS.weather, TOPICS.notice, TOPICS.call}
    for_all |= {TOPICS.keys("main"), *map(TOPICS.cohort_trim, range(COHORTS))}
    assert set(dict(device.received)) <= for_all
    assert not admits(broker)
    assert broker.password not in stack.compose("logs").stdout
    stack.wait_for_online(DEVICES)


def test_a_feed_on_this_machine_can_send_a_regulation_signal(stack, tmp_path):
    stamp = messages.Stamper()
    with Peer(stack.enroll(tmp_path, "--role", "feed")) as feed:
        for event in stack.api("GET", "events"):
            if event["state"] == "active":
                stack.api("DELETE", f"events/{event['id']}")

        def is_followed():
            now = stack.status()
            sample = messages.Regulation(**stamp(time_of(now) + 60, 30), signal=0.2)
            feed.publish(TOPICS.regulation, sample.encode())
            return now["driver"] == "regulation"

        soon(is_followed)


def test_the_homes_are_shared_out_again_when_the_number_of_hosts_changes(stack):
    def shares():
        said = [docker("logs", host["Id"]).stdout.split() for host in stack.containers("host")]
        return sorted(words[-1] for words in said if words)

    for hosts in (3, 2):
        stack.up("--scale", f"host={hosts}")
        soon(lambda n=hosts: shares() == [f"{first}::{n}" for first in range(1, n + 1)])
        stack.assert_tracks()


@contextlib.contextmanager
def cut_from_the_grid(stack, container):
    network = f"{stack.project}_grid"
    docker("network", "disconnect", network, container["Id"])
    try:
        yield
    finally:
        docker("network", "connect", network, container["Id"])


def test_a_host_that_is_cut_from_the_grid_keeps_its_rooms_comfortable_and_comes_back(stack):
    stack.up("--scale", "host=3")
    stack.assert_tracks()
    host, outside = stack.containers("host")[0], []

    def noticed():
        now = stack.status()
        outside.append(now["emulator"]["below"] + now["emulator"]["above"])
        is_unhealthy = health_of(stack.containers("host")[0]) == "unhealthy"
        return is_unhealthy and now["devices"]["offline"] == DEVICES // 3

    with cut_from_the_grid(stack, host):
        soon(noticed)
        stack.assert_tracks(online=DEVICES - DEVICES // 3)
    assert max(outside) == 0
    stack.assert_tracks()


def test_the_fleet_tracks_again_after_its_broker_is_killed(stack):
    stack.compose("kill", "broker")
    try:
        soon(lambda: any("broker" in w["message"] for w in stack.status()["warnings"]))
    finally:
        docker("start", stack.containers("broker")[0]["Id"])
    soon(stack.healthy)
    stack.assert_tracks()


def test_an_aggregator_that_dies_is_restarted_with_its_token_and_history(stack):
    (aggregator,), token = stack.containers("aggregator"), stack.token
    changes = stack.api("GET", "audit")
    # From within, or the engine would take it for the operator's wish and not restart it.
    inside = ("exec", aggregator["Id"], "sh", "-c")
    child_of_init = docker(*inside, "grep -ls '^PPid:.1$' /proc/[0-9]*/status", check=False)
    docker(*inside, f"kill -9 {child_of_init.stdout.split('/')[2]}", check=False)
    soon(lambda: stack.containers("aggregator")[0]["RestartCount"] > aggregator["RestartCount"])
    soon(stack.healthy)
    assert stack.compose("exec", "-T", "aggregator", "sign-in").stdout.strip().endswith(token)
    assert stack.api("GET", "audit") == changes
    stack.assert_tracks()


def test_a_revoked_agent_stays_revoked_when_the_cluster_is_made_anew(stack):
    stack.compose("run", "--rm", "-T", "enroll", "--id", "ac0000", "--revoke")
    stack.wait_for_online(DEVICES - 1)
    stack.compose("down")
    stack.compose("up", "--detach")
    soon(lambda: "Not authorized" in stack.compose("logs", "agent").stdout)
    soon(lambda: health_of(stack.containers("aggregator")[0]) == "healthy")
    stack.assert_tracks(online=DEVICES - 1)
    # Without its config, it is enrolled again at the next start.
    (setup,) = stack.containers("setup")
    beside_setup = ("run", "--rm", "--network=none", "--volumes-from", setup["Id"], setup["Image"])
    docker(*beside_setup, "rm", "/secrets/agent/fleet.toml")
    stack.up("--force-recreate")
    stack.wait_for_online(DEVICES)
