"""What an account's holder is given: a ready config file, and the authority to trust."""

import io
import tarfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import tomli_w

from thermofleet.common.errors import InputError
from thermofleet.common.files import write_private
from thermofleet.config_file import CONFIG_VERSION

CONFIG_FILE = "fleet.toml"
CA_FILE = "fleet-ca.crt"


@dataclass(frozen=True, kw_only=True)
class Credentials:
    id: str | None
    """None for a role."""
    broker: str
    username: str
    password: str = field(repr=False)
    authority: str
    fleet_name: str
    more: dict[str, object] = field(default_factory=dict, repr=False)
    """Its part in a private fleet."""

    def config(self) -> dict[str, object]:
        return {
            "version": CONFIG_VERSION,
            **({} if self.id is None else {"id": self.id}),
            "broker": self.broker,
            "username": self.username,
            "password": self.password,
            "ca_file": CA_FILE,
            "fleet_name": self.fleet_name,
            **self.more,
        }

    def save(self, folder: Path) -> None:
        if (folder / CONFIG_FILE).exists():
            raise InputError(f"{folder / CONFIG_FILE} exists; remove it, or choose another --out")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name, text in self._files().items():
            write_private(folder / name, text)

    def archive(self, folder_name: str) -> bytes:
        """The same files as a tar archive."""
        buffer = io.BytesIO()
        with tarfile.open(fileobj=buffer, mode="w") as archive:
            for name, text in self._files().items():
                entry, data = tarfile.TarInfo(f"{folder_name}/{name}"), text.encode()
                entry.size, entry.mode, entry.mtime = len(data), 0o600, int(time.time())
                archive.addfile(entry, io.BytesIO(data))
        return buffer.getvalue()

    def _files(self) -> dict[str, str]:
        return {CA_FILE: self.authority, CONFIG_FILE: tomli_w.dumps(self.config())}
