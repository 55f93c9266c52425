"""`thermofleet enroll`."""

import logging
import shlex
import sys
from functools import partial
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

from thermofleet.cli.private_options import DEFAULT_SHUFFLER, check_hex
from thermofleet.common.broker import Broker
from thermofleet.common.errors import InputError
from thermofleet.common.messages import MAX_DEVICE_KW
from thermofleet.common.text import check_name
from thermofleet.options import option
from thermofleet.security import mosquitto, nats
from thermofleet.security.access import Role, shuffler_account
from thermofleet.security.broker_folder import Account, BrokerFolder
from thermofleet.security.credentials import CONFIG_FILE, Credentials
from thermofleet.security.site import Site, address_of

_log = logging.getLogger(__name__)


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    id: str | None = option(None, "The device to enrol.", "NAME")
    role: Literal[Role, "shuffler"] | None = option(
        None, "Or one of the operator's own programs.", "ROLE"
    )
    rated_kw: float | None = option(
        None,
        "The most that the device may count for. Give it again to change it.",
        "KW",
        ge=0.01,
        le=MAX_DEVICE_KW,
    )
    out: Path | None = option(
        None, "The folder for its config; - writes a tar archive to stdout. Default: NAME.", "DIR"
    )
    private: bool = option(False, "Make the device, the host or the aggregator a private one.")
    shuffler: str | None = option(None, f"Which shuffler. Default: {DEFAULT_SHUFFLER}.", "NAME")
    shuffler_key: str | None = option(
        None, "With --role shuffler: the public key that its party made for itself.", "HEX"
    )
    new_key: bool = option(False, "Replace the account's password and keys with a new config.")
    revoke: bool = option(False, "Close the account instead, and cut its connection.")
    list: bool = option(False, "Only print the accounts.")
    broker_dir: Path = option(
        Path("broker"), "Where the fleet's keys and Mosquitto's settings are kept.", "DIR"
    )
    broker: str | None = option(
        None, "Where devices find the broker. The first use sets --broker-dir up for it.", "URL"
    )
    fleet_name: str | None = option(None, "Chosen at the first use. Default: default.", "NAME")

    @model_validator(mode="after")
    def _one_job(self) -> Self:
        named = (self.id is not None) + (self.role is not None)
        if named + self.list > 1:
            raise ValueError("give only one of --id, --role and --list")
        if not named and (self.revoke or self.out):
            raise ValueError("say whose account it is, with --id or --role")
        if self.rated_kw and (self.id is None or self.revoke):
            raise ValueError("--rated-kw is for a device that is enrolled with --id")
        if self.revoke and self.out:
            raise ValueError("--revoke writes no config, so takes no --out")
        if not (named or self.list or self.broker):
            raise ValueError("give --id or --role, or --broker to set a broker up")
        return self

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        if self.new_key and (self.revoke or not (self.id or self.role)):
            raise ValueError("--new-key is for the open account that --id or --role names")
        if self.new_key and self.role == "shuffler":
            raise ValueError(
                "devices know a shuffler by its key; enrol another, and move them with --new-key"
            )
        if self.shuffler_key and self.role != "shuffler":
            raise ValueError("--shuffler-key is for --role shuffler")
        if self.shuffler and not (self.private or self.new_key or self.role == "shuffler"):
            raise ValueError("--shuffler is for --private, or for --role shuffler")
        check_hex("--shuffler-key", self.shuffler_key, 32)
        return self

    @property
    def shuffler_name(self) -> str:
        return check_name(self.shuffler or DEFAULT_SHUFFLER, "shuffler's name")

    def account(self) -> Account | None:
        if self.role == "shuffler":
            return Account(shuffler_account(self.shuffler_name), is_role=True)
        if self.role:
            return Account(self.role, is_role=True)
        return None if self.id is None else Account(check_name(self.id))


def run(options: Options) -> None:
    store, account = BrokerFolder(options.broker_dir), options.account()
    address = address_of(options.broker) if options.broker else None
    _site(options, store, address)  # Refuse before any folder is made.
    with store.held():
        if options.list:
            for name, is_role in store.accounts():
                print(f"{'role' if is_role else 'device'}\t{name}")
            return
        needs_start = False
        if account and options.revoke:
            store.revoke(account)
            _log.info("revoked %s", account)
        else:
            needs_start = store.set_up(_site(options, store, address))
            only_rates = options.rated_kw and not (
                options.out or options.new_key or options.private
            )
            if account and not (only_rates and account in store.accounts()):
                _issue(options, store, account, address)
            if account and options.rated_kw:
                store.rate(account, options.rated_kw)
                _log.info("rated %s; give the aggregator --ratings %s", account, store.ratings)
        _tell_broker(store, needs_start)


def _issue(options: Options, store: BrokerFolder, account: Account, at: Broker | None) -> None:
    deliver, name = partial(_deliver, account=account, out=options.out), options.shuffler_name
    if options.role == "shuffler":
        store.issue_shuffler(name, deliver, at, options.shuffler_key)
        return
    more: dict[str, object] = {}
    # A new key must not take a home's privacy away.
    former = store.shufflers.of(account.member) if account.member and options.new_key else None
    if account.member and (options.private or options.shuffler or former):
        more = store.shufflers.invitation(name if options.shuffler else former or name)
    elif options.private and options.role == "aggregator":
        more = {"private": True}
    store.issue(account, deliver, at, more, options.new_key)


def _site(options: Options, store: BrokerFolder, address: Broker | None) -> Site:
    if site := store.site():
        if options.fleet_name not in (None, site.fleet_name):
            raise InputError(f"{store.folder} serves the fleet {site.fleet_name!r}, and no other")
        return site.naming(address) if address else site
    if address is None or options.revoke or options.list:
        raise InputError(
            f"no broker is set up in {store.folder}; name its folder with --broker-dir, "
            "or set one up with --broker mqtts://HOST"
        )
    fleet_name = check_name(options.fleet_name or "default", "fleet name")
    cluster = str(address) if address.others else None
    site = Site(fleet_name=fleet_name, hosts=[address.host], port=address.port, cluster=cluster)
    return site.naming(address)


def _deliver(credentials: Credentials, account: Account, out: Path | None) -> None:
    # An id of dots alone must not name this folder or the one above.
    folder_name = account.name if account.name.strip(".") else account.name.replace(".", "%2E")
    if out == Path("-"):
        if sys.stdout.isatty():
            raise InputError("--out - writes a password in a tar archive; pipe it to `tar x`")
        sys.stdout.buffer.write(credentials.archive(folder_name))
        sys.stdout.buffer.flush()
        out = None
    else:
        credentials.save(out or Path(folder_name))
    _log.info("enrolled %s; its config is %s", account, (out or Path(folder_name)) / CONFIG_FILE)


def _tell_broker(store: BrokerFolder, needs_start: bool) -> None:
    if (site := store.site()) and site.cluster:
        nodes = len(Broker.parse(site.cluster).nodes)
        if nats.reload(store.config) < nodes or needs_start:
            start = shlex.join(["nats-server", "-c", str(store.config / "nats-N.conf")])
            text = "not every node was told. Give each %s, and start it with `%s` or send it SIGHUP"
            _log.warning(text, store.config, start)
        return
    command = shlex.join(["mosquitto", "-c", str(store.config / "mosquitto.conf")])
    if not mosquitto.reload(store.config):
        _log.warning(
            "found no running broker to tell. Start it with `%s`; "
            "if it does run, nothing changes until you send it SIGHUP",
            command,
        )
    elif needs_start:
        _log.warning("the broker's settings have changed; restart it")
