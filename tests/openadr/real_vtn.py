"""Starts openleadr-vtn and a PostgreSQL of its own, and plays the utility behind them."""

import base64
import contextlib
import hmac
import json
import os
import secrets
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import httpx
import pytest

from thermofleet.demo.local_broker import free_port

_UTILITY_SCOPES = "read_all write_programs write_events write_vens_bl write_users"


class Utility:
    def __init__(self, url, http):
        self.url = url
        self._http = http

    def call(self, method, path, body=None):
        answer = self._http.request(method, path, json=body)
        assert answer.is_success, answer.text
        return answer.json()

    def enroll(self, client_id, secret, targets=()):
        scopes = ["read_targets", "read_ven_objects", "write_reports_ven"]
        user = self.call("POST", "/users", {"reference": client_id, "scope": scopes})
        self.call("POST", f"/users/{user['id']}", {"client_id": client_id, "client_secret": secret})
        ven = {"objectType": "BL_VEN_REQUEST", "clientID": client_id, "venName": client_id}
        self.call("POST", "/vens", ven | {"targets": list(targets)})


@contextlib.contextmanager
def real_vtn():
    program = shutil.which(os.environ.get("THERMOFLEET_TEST_VTN") or "openleadr-vtn")
    if not program:
        pytest.skip(
            "openleadr-vtn is not on PATH or in THERMOFLEET_TEST_VTN; see docs/architecture.md"
        )
    with tempfile.TemporaryDirectory() as folder, _postgres(Path(folder)) as database:
        key, port = secrets.token_bytes(32), free_port()
        url = f"http://127.0.0.1:{port}"
        environment = {
            "DATABASE_URL": database,
            "PORT": str(port),
            "OAUTH_BASE64_SECRET": base64.b64encode(key).decode(),
            "OAUTH_TOKEN_URL": f"{url}/auth/token",
            "RUST_LOG": "warn",
        }
        headers = {"Authorization": f"Bearer {_utility_token(key)}"}
        with (
            httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False) as http,
            _process([Path(program).resolve()], env=environment, cwd=folder) as process,
        ):
            _wait(process, lambda: http.get("/health").is_success)
            yield Utility(url, http)


@contextlib.contextmanager
def _postgres(folder):
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not (initdb := shutil.which("initdb") or (debian and debian[-1])):
        pytest.skip("PostgreSQL's initdb is not installed")
    tools, options = Path(initdb).resolve().parent, {"cwd": folder}
    if os.geteuid() == 0:  # PostgreSQL does not run as root.
        options["user"] = "postgres"
        shutil.chown(folder, "postgres")
    create = [tools / "initdb", "-D", "data", "-U", "vtn", "-A", "trust", "-E", "UTF8", "--no-sync"]
    subprocess.run(create, check=True, stdout=subprocess.DEVNULL, **options)
    port = str(free_port())
    address = ["-h", "127.0.0.1", "-p", port]
    with _process(
        [tools / "postgres", "-D", "data", *address, "-F", "-k", ""], **options
    ) as process:
        ready = [tools / "pg_isready", "-q", *address, "-U", "vtn", "-d", "postgres"]
        _wait(process, lambda: subprocess.run(ready).returncode == 0)
        yield f"postgres://vtn@127.0.0.1:{port}/postgres"


@contextlib.contextmanager
def _process(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def _wait(process, ready):
    for _ in range(600):
        assert process.poll() is None, f"{process.args[0]} stopped"
        with contextlib.suppress(httpx.TransportError):
            if ready():
                return
        time.sleep(0.1)
    pytest.fail(f"{process.args[0]} did not start")


def _utility_token(key):
    """A new database has no account, so the first token is signed with the key that we chose."""

    def encoded(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=")

    claims = {"sub": "utility", "exp": int(time.time()) + 3600, "scope": _UTILITY_SCOPES}
    parts = ({"alg": "HS256", "typ": "JWT"}, claims)
    signed = b".".join(encoded(json.dumps(part).encode()) for part in parts)
    return (signed + b"." + encoded(hmac.digest(key, signed, "sha256"))).decode()
