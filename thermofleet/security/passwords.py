"""Mosquitto's password file: a line of `name:hash` for each account."""

import base64
import hashlib
import secrets
from pathlib import Path

from thermofleet.common.errors import InputError
from thermofleet.common.files import write_private

# Mosquitto's own default. The passwords are 192 random bits, so more rounds would add nothing
# but a stall whenever a whole fleet reconnects.
_ROUNDS = 101


def new_password() -> str:
    return secrets.token_hex(24)


def hash_of(password: str) -> str:
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def read_hashes(path: Path) -> dict[str, str]:
    try:
        lines = path.read_text("utf-8-sig").splitlines()
    except UnicodeDecodeError:
        raise InputError(f"{path} is not a password file in UTF-8") from None
    hashes = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and not line.startswith("#"):
            name, _, hashed = line.partition(":")
            if not name or not hashed.startswith("$"):
                raise InputError(f"{path}, line {number}: not NAME:HASH")
            hashes[name] = hashed
    return hashes


def write_hashes(path: Path, hashes: dict[str, str]) -> None:
    write_private(path, "".join(f"{name}:{hashed}\n" for name, hashed in hashes.items()))
