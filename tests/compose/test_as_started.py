"""What `docker compose up` gives, with no other step."""

import ipaddress
import re
from collections import Counter

import httpx
import pytest

from tests.compose.stack import service_of
from tests.docker_support import docker

# The first test also waits for the images to be built.
pytestmark = [pytest.mark.docker, pytest.mark.timeout(2400)]

FOLDERS = ("/mosquitto", "/wires", "/secrets", "/var/lib/thermofleet")
PASSWORD = re.compile(r'(?:password|signing_key|shuffler_secret) = "(\w+)"')
KEY = re.compile(r"BEGIN PRIVATE KEY-+\n(.+\n.+)")


def secrets_in(*docker_args):
    """Passwords, private keys and the token that can be read there."""
    read_all = f"find {' '.join(FOLDERS)} -type f ! -name 'history*' -exec grep -H '' {{}} +"
    lines = docker(*docker_args, "sh", "-c", read_all).stdout.splitlines()
    files = [line.partition(":") for line in lines]
    text = "\n".join(content for _, _, content in files)
    token = [content for name, _, content in files if name.endswith("/token")]
    keys = [key.splitlines()[1] for key in KEY.findall(text)]
    return {*PASSWORD.findall(text), *keys, *token}


@pytest.fixture
def held(stack):
    """By service."""
    found = {service_of(c): secrets_in("exec", c["Id"]) for c in stack.running()}
    (setup,) = stack.containers("setup")
    beside_setup = ("run", "--rm", "--network=none", "--volumes-from", setup["Id"], setup["Image"])
    return found | {"setup": secrets_in(*beside_setup)}


def test_it_comes_up_healthy_and_follows_a_target(stack):
    running = stack.running()
    services = Counter(map(service_of, running))
    assert services == {
        "broker": 1,
        "wires": 1,
        "aggregator": 1,
        "plant": 1,
        "agent": 1,
        "host": 2,
        "shuffler": 1,
    }
    assert {c["HostConfig"]["RestartPolicy"]["Name"] for c in running} == {"unless-stopped"}
    assert {c["RestartCount"] for c in running} == {0}
    stack.assert_tracks()


def test_the_log_says_how_to_open_the_page_and_the_api_needs_the_token(stack):
    assert "docker compose exec aggregator sign-in" in stack.compose("logs", "aggregator").stdout
    assert "Thermofleet" in httpx.get(stack.link, trust_env=False).text
    assert httpx.get(f"{stack.url}api/status", trust_env=False).status_code == 401


def test_no_process_is_root(stack):
    for container in stack.running():
        rows = docker("top", container["Id"], "-o", "pid,uid,comm").stdout.splitlines()[1:]
        # runc shows for a moment whenever a health check starts.
        users = {row.split()[1] for row in rows if "runc" not in row and "exe" not in row.split()}
        assert users, service_of(container)
        assert "0" not in users, rows
    assert {c["Config"]["User"] for c in stack.containers()} == {"10001:10001"}


def test_ports_are_published_on_loopback_only(stack):
    bindings = [
        binding
        for container in stack.running()
        for of_port in container["NetworkSettings"]["Ports"].values()
        for binding in of_port or ()
    ]
    assert len(bindings) == 3
    assert all(ipaddress.ip_address(binding["HostIp"]).is_loopback for binding in bindings)


def test_each_container_holds_its_own_secrets_and_no_others(held):
    everything = held.pop("setup")
    # A key for each broker, a password for each link, the operator's token, and the
    # shuffler's key with a secret for each of its members.
    assert {service: len(found) for service, found in held.items()} == {
        "broker": 1, "wires": 1, "aggregator": 2, "plant": 2, "agent": 3, "host": 3, "shuffler": 2,
    }  # fmt: skip
    in_use = set().union(*held.values())
    assert len(in_use) == 14
    assert len(everything - in_use) == 2, "the two authorities' keys"


def test_no_secret_is_in_a_log_an_image_or_a_containers_settings(stack, held):
    containers = stack.containers()
    shown = stack.compose("logs", "--no-color").stdout + str(containers)
    for image in {container["Image"] for container in containers}:
        shown += docker("history", "--no-trunc", image).stdout
        files = docker("run", "--rm", "--network=none", image, "find", *FOLDERS, "-type", "f")
        assert files.stdout == ""
    assert "New client connected" in shown
    assert stack.token in held["aggregator"]
    assert not [secret for secret in set().union(*held.values()) if secret in shown]
