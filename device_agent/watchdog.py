"""Tells systemd that the control tick still runs (the sd_notify protocol)."""

import contextlib
import os
import socket


def notify(message: str) -> None:
    """Does nothing outside systemd, and never blocks."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
