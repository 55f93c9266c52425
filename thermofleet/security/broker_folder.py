"""The folder that holds a fleet's authority and, in `config`, all that its broker reads."""

import contextlib
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import quote, unquote

import tomli_w

from thermofleet.common.broker import Broker
from thermofleet.common.errors import InputError
from thermofleet.common.files import locked, update_private, write_private
from thermofleet.common.text import check_name
from thermofleet.common.topics import Topics
from thermofleet.inputs.ratings import ratings_text, read_ratings
from thermofleet.security import access, certificates, mosquitto, passwords
from thermofleet.security.credentials import Credentials
from thermofleet.security.site import Site


class Account(NamedTuple):
    name: str
    is_role: bool = False

    @property
    def username(self) -> str:
        """Spelt as in topics, because the access list matches one against the other."""
        return quote(check_name(self.name), safe="")

    def __str__(self) -> str:
        return f"the {self.name} role" if self.is_role else f"device {self.name!r}"


class BrokerFolder:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.config = self.folder / "config"
        # In a folder of its own, which the aggregator may be shown without the keys.
        self.ratings = self.folder / "ratings" / "ratings.csv"
        self._site_file = self.folder / "site.toml"
        if not str(self.folder).isprintable():
            raise InputError(f"Mosquitto's settings cannot name the folder {str(folder)!r}")

    @contextlib.contextmanager
    def held(self) -> Iterator[Self]:
        """Make the folder if need be, and keep other writers waiting."""
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with locked(self.folder, wait=True):
            yield self

    def site(self) -> Site | None:
        return Site.read(self._site_file) if self._site_file.exists() else None

    def authority(self) -> str:
        return (self.folder / "ca.crt").read_text()

    def set_up(self, site: Site) -> bool:
        """Make or renew the broker's files, keeping every account. True if it needs a restart."""
        topics = Topics(site.fleet_name)
        for folder in (self.config, self.config / "local", self.ratings.parent):
            folder.mkdir(mode=0o700, exist_ok=True)
        if not self.ratings.exists():
            write_private(self.ratings, ratings_text({}))
        self._certify(site.hosts)
        for is_role in (False, True):
            if not self._passwords(is_role).exists():
                passwords.write_hashes(self._passwords(is_role), {})
        update_private(self.config / "devices.acl", access.devices_list(topics, site.wires))
        update_private(self.config / "roles.acl", access.roles_list(topics))
        update_private(self._site_file, tomli_w.dumps(site.model_dump()))
        settings = mosquitto.settings(self.config, site.port, site.on_loopback)
        return update_private(self.config / "mosquitto.conf", settings)

    def accounts(self) -> list[Account]:
        return [
            Account(unquote(username), is_role)
            for is_role in (True, False)
            for username in sorted(passwords.read_hashes(self._passwords(is_role)))
        ]

    def issue(
        self, account: Account, deliver: Callable[[Credentials], None], at: Broker | None = None
    ) -> None:
        """Open an account, but only once its holder has the password, of which no copy is kept.

        `at` is where devices find the broker, if not at its first name.
        """
        site, path = Site.read(self._site_file), self._passwords(account.is_role)
        hashes = passwords.read_hashes(path)
        if account.username in hashes:
            raise InputError(f"{account} is already enrolled; --revoke it first")
        host, port = (at.host, at.port) if at else (site.hosts[0], site.port)
        credentials = Credentials(
            id=None if account.is_role else account.name,
            broker=str(Broker(host=host, port=port + account.is_role, tls=True)),
            username=account.username,
            password=passwords.new_password(),
            authority=self.authority(),
            fleet_name=site.fleet_name,
        )
        deliver(credentials)
        hashes[account.username] = passwords.hash_of(credentials.password)
        passwords.write_hashes(path, hashes)

    def revoke(self, account: Account) -> None:
        path = self._passwords(account.is_role)
        hashes = passwords.read_hashes(path)
        if hashes.pop(account.username, None) is None:
            raise InputError(f"{account} is not enrolled; see --list")
        passwords.write_hashes(path, hashes)
        if not account.is_role and self.ratings.exists():
            self.rate(account, None)

    def rate(self, device: Account, rated_kw: float | None) -> None:
        ratings_kw = read_ratings(self.ratings)
        ratings_kw.pop(device.name, None)
        ratings_kw |= {device.name: rated_kw} if rated_kw else {}
        update_private(self.ratings, ratings_text(ratings_kw))

    def _passwords(self, of_roles: bool) -> Path:
        return self.config / ("roles.passwords" if of_roles else "devices.passwords")

    def _certify(self, hosts: list[str]) -> None:
        now, key_file = datetime.now(UTC), self.folder / "ca.key"
        served, served_key = self.config / "server.crt", self.config / "server.key"
        # Devices may trust an earlier authority, so any trace of one rules out another.
        is_new = not (key_file.exists() or self._site_file.exists())
        if is_new:
            authority = certificates.new_authority(now)
            write_private(self.folder / "ca.crt", authority.certificate)
            write_private(key_file, authority.key)
        has_pair = not is_new and served.exists() and served_key.exists()
        try:
            if not (has_pair and certificates.still_serves(served.read_text(), hosts, now)):
                authority = certificates.Pair(self.authority(), key_file.read_text())
                server = certificates.new_server(authority, hosts, now)
                served.unlink(missing_ok=True)  # A crash must not leave it beside another's key.
                write_private(served_key, server.key)
                write_private(served, server.certificate)
        except ValueError:
            raise InputError(f"{key_file}, ca.crt beside it, or {served} is damaged") from None
