"""The folder that holds a fleet's authority and, in `config`, all that its broker reads."""

import contextlib
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import quote, unquote

import tomli_w

from thermofleet.common import sealing
from thermofleet.common.broker import Broker
from thermofleet.common.errors import InputError
from thermofleet.common.files import locked, update_private, write_private
from thermofleet.common.text import check_name
from thermofleet.common.topics import Topics
from thermofleet.inputs.ratings import ratings_text, read_ratings
from thermofleet.security import access, certificates, mosquitto, nats, passwords
from thermofleet.security.credentials import Credentials
from thermofleet.security.shufflers import Shufflers
from thermofleet.security.site import Site
from thermofleet.shuffler.control import ANY_DEVICE


class Account(NamedTuple):
    name: str
    is_role: bool = False

    @property
    def username(self) -> str:
        """Spelt as in topics, because the access list matches one against the other."""
        return quote(check_name(self.name), safe="")

    @property
    def member(self) -> str | None:
        """What a shuffler would know it as."""
        return {"host": ANY_DEVICE}.get(self.name) if self.is_role else self.name

    def __str__(self) -> str:
        return f"the {self.name} role" if self.is_role else f"device {self.name!r}"


class BrokerFolder:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.config = self.folder / "config"
        # In a folder of its own, which the aggregator may be shown without the keys.
        self.ratings = self.folder / "ratings" / "ratings.csv"
        self.shufflers = Shufflers(self.folder / "shufflers")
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
        update_private(self._site_file, tomli_w.dumps(site.model_dump(exclude_none=True)))
        self._write_rights()
        if site.cluster:
            return self._set_up_nodes(Broker.parse(site.cluster).nodes, site.on_loopback)
        settings = mosquitto.settings(self.config, site.port, site.on_loopback)
        return update_private(self.config / "mosquitto.conf", settings)

    def accounts(self) -> list[Account]:
        return [
            Account(unquote(username), is_role)
            for is_role in (True, False)
            for username in sorted(passwords.read_hashes(self._passwords(is_role)))
        ]

    def issue(
        self,
        account: Account,
        deliver: Callable[[Credentials], None],
        at: Broker | None = None,
        more: dict[str, object] | None = None,
        anew: bool = False,
    ) -> None:
        """Open an account, but only once its holder has the password, of which no copy is kept.

        `at` is where devices find the broker, if not at its first name. `more` goes into the
        config. With `anew`, it replaces the keys of an account that is open.
        """
        site, path = Site.read(self._site_file), self._passwords(account.is_role)
        hashes = passwords.read_hashes(path)
        if (account.username in hashes) != anew:
            cause = (
                "is not enrolled; see --list"
                if anew
                else "is already enrolled; --revoke it first, or give --new-key"
            )
            raise InputError(f"{account} {cause}")
        if site.cluster and Account(account.name, not account.is_role) in self.accounts():
            raise InputError(f"in a cluster, a device and a role cannot both be {account.name!r}")
        host, port = (at.host, at.port) if at else (site.hosts[0], site.port)
        credentials = Credentials(
            id=None if account.is_role else account.name,
            broker=site.cluster or str(Broker(host=host, port=port + account.is_role, tls=True)),
            username=account.username,
            password=passwords.new_password(),
            authority=self.authority(),
            fleet_name=site.fleet_name,
            more=more or {},
        )
        deliver(credentials)
        hashes[account.username] = passwords.hash_of(credentials.password)
        passwords.write_hashes(path, hashes)
        if account.member:
            self.shufflers.admit(account.member, credentials.more)
        if site.cluster:
            hashes = self._nats_hashes() | {account.username: nats.hash_of(credentials.password)}
            passwords.write_hashes(self.config / "nats.passwords", hashes)
        self._write_rights()

    def issue_shuffler(
        self,
        name: str,
        deliver: Callable[[Credentials], None],
        at: Broker | None = None,
        public: str | None = None,
    ) -> None:
        """It gets a signing key, of which no copy is kept, unless it brings its `public` one."""
        more: dict[str, object] = {
            "shuffler": name,
            "members": str(self.shufflers.members_file(name)),
        }
        if public is None:
            more["signing_key"] = identity = sealing.new_identity()
            public = sealing.public_of(identity)
        self.issue(Account(access.shuffler_account(name), is_role=True), deliver, at, more)
        self.shufflers.add(name, public)
        self._write_rights()

    def revoke(self, account: Account) -> None:
        path = self._passwords(account.is_role)
        hashes = passwords.read_hashes(path)
        if hashes.pop(account.username, None) is None:
            raise InputError(f"{account} is not enrolled; see --list")
        passwords.write_hashes(path, hashes)
        if not account.is_role and self.ratings.exists():
            self.rate(account, None)
        if account.member:
            self.shufflers.admit(account.member, {})
        for name in self.shufflers.names():
            if account == Account(access.shuffler_account(name), is_role=True):
                self.shufflers.remove(name)
        self._write_rights()

    def rate(self, device: Account, rated_kw: float | None) -> None:
        ratings_kw = read_ratings(self.ratings)
        ratings_kw.pop(device.name, None)
        ratings_kw |= {device.name: rated_kw} if rated_kw else {}
        update_private(self.ratings, ratings_text(ratings_kw))

    def _write_rights(self) -> None:
        site = Site.read(self._site_file)
        topics, shufflers = Topics(site.fleet_name), self.shufflers.names()
        update_private(self.config / "roles.acl", access.roles_list(topics, shufflers))
        if site.cluster:
            of_roles, known = access.of_roles(topics, shufflers), self._nats_hashes()
            accounts = [it for it in self.accounts() if it.username in known]
            rights = {
                it.username: of_roles.get(it.username, ([], []))
                if it.is_role
                else access.of_device(topics, it.username, site.wires)
                for it in accounts
            }
            update_private(self.config / "nats-accounts.conf", nats.accounts(known, rights))

    def _set_up_nodes(self, nodes: list[Broker], loopback: bool) -> bool:
        update_private(self.config / "ca.crt", self.authority())
        numbers = range(1, len(nodes) + 1)
        texts = {n: nats.settings(self.config, nodes, n, loopback) for n in numbers}
        return sum(update_private(self.config / f"nats-{n}.conf", texts[n]) for n in numbers) > 0

    def _nats_hashes(self) -> dict[str, str]:
        path = self.config / "nats.passwords"
        return passwords.read_hashes(path) if path.exists() else {}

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
