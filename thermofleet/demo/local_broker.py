"""A throwaway broker on a loopback port."""

import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path
from typing import Literal, Self

from thermofleet.common.errors import InputError
from thermofleet.demo.processes import spawn, stop

Kind = Literal["mosquitto", "nats"]

# `user` matters only to root: on changing user, Mosquitto would no longer end with its parent.
_MOSQUITTO = """\
user root
listener {port} 127.0.0.1
allow_anonymous true
set_tcp_nodelay true
max_queued_messages 200000
log_type error
"""
# NATS speaks MQTT only with JetStream on. Port -1 is any free one.
_NATS = """\
server_name: thermofleet
listen: "127.0.0.1:-1"
jetstream {{ store_dir: "{folder}" }}
mqtt {{ listen: "127.0.0.1:{port}" }}
"""
_START_S = 20.0


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def find_program(kind: Kind) -> str | None:
    if kind == "mosquitto":
        return shutil.which("mosquitto")
    # pip's folder for programs need not be on PATH.
    folders = [
        sysconfig.get_path("scripts"),
        str(Path(sys.argv[0]).parent),
        os.environ.get("PATH", ""),
    ]
    return shutil.which("nats-server", path=os.pathsep.join(folders))


class LocalBroker:
    """Mosquitto if it is on PATH, otherwise the NATS server that pip installed."""

    def __init__(self, kind: Kind | None = None) -> None:
        self.kind: Kind = kind or ("mosquitto" if find_program("mosquitto") else "nats")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process: subprocess.Popen[bytes] | None = None
        self._folder = tempfile.TemporaryDirectory(prefix="thermofleet-broker-")

    def start(self) -> None:
        program = find_program(self.kind)
        if program is None:
            raise InputError("found no broker: install Mosquitto, or name one with --broker")
        folder = Path(self._folder.name)
        settings = _MOSQUITTO if self.kind == "mosquitto" else _NATS
        (folder / "broker.conf").write_text(settings.format(port=self.port, folder=folder))
        with (folder / "log").open("wb") as log:
            self.process = spawn([program, "-c", str(folder / "broker.conf")], output=log)
        deadline_s = time.monotonic() + _START_S
        while self.process.poll() is None and time.monotonic() < deadline_s:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.02)
        self.kill()
        raise InputError(f"{self.kind} did not start: {(folder / 'log').read_text()[-300:]}")

    def kill(self) -> None:
        if self.process:
            stop([self.process], grace_s=0)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._folder.cleanup()
