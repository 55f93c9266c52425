"""Mosquitto's settings, and how a running one is told that they changed."""

import pwd
from pathlib import Path

from thermofleet.common.messages import MAX_PAYLOAD_BYTES
from thermofleet.security.reloading import send_reload

_SETTINGS = """\
# Written by `thermofleet enroll`, which will write it again. Add your own settings in local/*.conf.
per_listener_settings true
user {user}
pid_file {folder}/mosquitto.pid
persistence false
persistent_client_expiration 1h
set_tcp_nodelay true

message_size_limit {payload_bytes}
# The largest honest packet is one of the aggregator's batches of subscriptions.
max_packet_size 262144
# Room for a range from every device at once, or for a host's targets.
max_queued_messages 200000

# No warnings: there would be one at every reload for each topic that all devices may read.
log_dest stderr
log_type error
log_type notice
log_type information
log_timestamp_format %Y-%m-%dT%H:%M:%S

# Devices. The account is the client id, so each has one connection and can end no other's.
{devices}use_username_as_clientid true

# The operator's own programs. They choose their ids, so that two may share an account.
{roles}
include_dir {folder}/local
"""
_LISTENER = """\
listener {address}
certfile {folder}/server.crt
keyfile {folder}/server.key
allow_anonymous false
password_file {folder}/{group}.passwords
acl_file {folder}/{group}.acl
"""


def settings(folder: Path, port: int, loopback: bool) -> str:
    """Devices connect to `port`, and roles to the next one."""

    def listener(group: str, number: int) -> str:
        address = f"{number} localhost" if loopback else str(number)
        return _LISTENER.format(address=address, folder=folder, group=group)

    return _SETTINGS.format(
        folder=folder,
        user=_owner(folder),
        payload_bytes=MAX_PAYLOAD_BYTES,
        devices=listener("devices", port),
        roles=listener("roles", port + 1),
    )


def reload(folder: Path) -> bool:
    """Have the broker read its files again and drop whoever has lost their account.

    False if none could be reached.
    """
    return send_reload(folder / "mosquitto.pid", "mosquitto")


def _owner(folder: Path) -> str:
    """Started as root, Mosquitto becomes this user before it reads its files."""
    try:
        return pwd.getpwuid(folder.stat().st_uid).pw_name
    except KeyError:
        return "mosquitto"
