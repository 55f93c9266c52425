"""Either version of the command as a process, and what can be seen of it from outside."""

import contextlib
import io
import json
import os
import socket
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from paho.mqtt import client as mqtt

COMMIT = "12c93fa"
ROOT = Path(__file__).parents[2]
FILES = Path(__file__).with_name("files")
TOKEN = "throw-away-test-token"


def unpack_release(folder):
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", COMMIT], capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tree:
        tree.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
        tree.extractall(folder)
    return folder


class Program:
    """`thermofleet`, with the folder `source` first on its path."""

    def __init__(self, source, interpreter=sys.executable):
        self.source, self._interpreter = source, interpreter

    def python(self, *args, **options):
        done = subprocess.run(**self._call(args), capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def run(self, *args, **options):
        return self.python("-m", "thermofleet", *args, timeout=200, **options)

    def started(self, *args):
        return running(**self._call(("-m", "thermofleet", *args)))

    @contextlib.contextmanager
    def aggregator(self, broker_url, folder, *flags):
        """On the plant's clock. Yields a client of its API."""
        port = free_port()
        operations = ("--port", port, "--token", TOKEN, "--data-dir", folder)
        headers = {"Authorization": f"Bearer {TOKEN}"}
        with (
            self.started(
                "aggregator", "--broker", broker_url, "--clock", "plant", *operations, *flags
            ),
            httpx.Client(
                base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=60, trust_env=False
            ) as api,
        ):
            wait_for(lambda: api.get("/healthz").is_success)
            yield api

    def _call(self, args):
        ours = ("THERMOFLEET_", "NOTIFY_SOCKET")
        env = {key: value for key, value in os.environ.items() if not key.startswith(ours)}
        # -P keeps the working folder, which may be today's source, off the path.
        command = [self._interpreter, "-P", *map(str, args)]
        return {"args": command, "env": env | {"PYTHONPATH": str(self.source)}}


TODAY = Program(ROOT)


@contextlib.contextmanager
def running(args, env=None):
    """Stopped as a service manager would. Its output is printed, for a test that fails."""
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(args, env=env, stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(30)
            process.kill()
            log.seek(0)
            print(log.read())


class Listener:
    """An MQTT client that keeps the latest payload of each topic, and every field that it had."""

    def __init__(self, url, account=None):
        self.latest, self.fields = {}, {}
        self._url, self._subscribed = urlsplit(url), False
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        if account:
            username, password, ca_file = account
            client.username_pw_set(username, password)
            client.tls_set(ca_file)
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        client.on_message = self._hear

    def __enter__(self):
        wait_for(lambda: self._client.connect(self._url.hostname, self._url.port) == 0)
        self._client.loop_start()
        wait_for(lambda: self._subscribed)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload):
        self._client.publish(topic, payload if isinstance(payload, str) else json.dumps(payload))

    def _hear(self, _client, _data, message):
        payload = message.payload.decode()
        payload = json.loads(payload) if payload.startswith("{") else payload
        fields = self.fields.setdefault(message.topic, set())
        fields.update(payload if isinstance(payload, dict) else ())
        self.latest[message.topic] = payload


def wait_for(condition, timeout_s=60.0):
    """A server that is not listening yet counts as false."""
    deadline_s = time.monotonic() + timeout_s
    while True:
        with contextlib.suppress(httpx.ConnectError, ConnectionRefusedError):
            if result := condition():
                return result
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.05)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
