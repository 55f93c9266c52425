"""The settings of a cluster of NATS servers, which speak MQTT under the same access rules."""

import json
from collections.abc import Mapping
from pathlib import Path

import bcrypt

from thermofleet.common.broker import Broker
from thermofleet.common.messages import MAX_PAYLOAD_BYTES
from thermofleet.security.access import Rights
from thermofleet.security.reloading import send_reload

# The least there is: the passwords are 192 random bits, and a whole fleet may reconnect at once.
_COST = 4


def hash_of(password: str) -> str:
    return bcrypt.hashpw(password.encode(), bcrypt.gensalt(_COST, b"2a")).decode()


def accounts(hashes: Mapping[str, str], rights: Mapping[str, Rights]) -> str:
    users = [
        {
            "user": user,
            "password": hashes[user],
            "allowed_connection_types": ["MQTT"],
            "permissions": {"subscribe": _only(reads), "publish": _only(writes)},
        }
        for user, (reads, writes) in rights.items()
    ]
    # With no user at all, NATS would let anyone in.
    nobody = {"user": "+", "password": "$2a$04$" + "." * 53}
    return "authorization { users: [\n" + ",\n".join(map(json.dumps, [nobody, *users])) + "\n] }\n"


def settings(folder: Path, nodes: list[Broker], number: int, loopback: bool) -> str:
    """Of node `number`, from 1. Nodes reach each other one port above their MQTT port."""
    port, bind = nodes[number - 1].port, "127.0.0.1" if loopback else "0.0.0.0"
    tls = {"cert_file": str(folder / "server.crt"), "key_file": str(folder / "server.key")}
    routes = [f"nats-route://{node.url_host}:{node.port + 1}" for node in nodes]
    values = {
        "server_name": f"node-{number}",
        "listen": "127.0.0.1:-1",
        "pid_file": str(folder / f"nats-{number}.pid"),
        "max_connections": 1_000_000,
        "max_payload": 4 * MAX_PAYLOAD_BYTES,
        "jetstream": {"store_dir": str(folder / f"nats-{number}")},
        "mqtt": {"listen": f"{bind}:{port}", "tls": tls | {"timeout": 10}, "stream_replicas": 3},
        "cluster": {
            "name": "thermofleet",
            "listen": f"{bind}:{port + 1}",
            "routes": routes,
            "no_advertise": True,
            # Each end shows the broker's certificate, which no device has.
            "tls": tls | {"ca_file": str(folder / "ca.crt")},
        },
    }
    lines = (f"{key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items())
    head = "# Written by `thermofleet enroll`, which will write it again.\n"
    return head + "".join(lines) + "include nats-accounts.conf\n"


def reload(folder: Path) -> int:
    """Have this machine's nodes read their files again. Returns how many were reached."""
    return sum(send_reload(path, "nats-server") for path in folder.glob("nats-*.pid"))


def _only(filters: list[str]) -> dict[str, list[str]]:
    """To NATS, an empty list allows everything."""
    subjects = [it.translate({ord("/"): ".", ord("."): "//", ord("+"): "*"}) for it in filters]
    return {"allow": subjects} if subjects else {"deny": [">"]}
