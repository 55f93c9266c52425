"""`thermofleet enroll`."""

import logging
import shlex
import sys
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, model_validator

from thermofleet.common.broker import Broker
from thermofleet.common.errors import InputError
from thermofleet.common.messages import MAX_DEVICE_KW
from thermofleet.common.text import check_name
from thermofleet.options import option
from thermofleet.security import mosquitto
from thermofleet.security.access import Role
from thermofleet.security.broker_folder import Account, BrokerFolder
from thermofleet.security.credentials import CONFIG_FILE, Credentials
from thermofleet.security.site import Site, address_of

_log = logging.getLogger(__name__)


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    id: str | None = option(None, "The device to enrol.", "NAME")
    role: Role | None = option(None, "Or one of the operator's own programs.", "ROLE")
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

    def account(self) -> Account | None:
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
            only_rates = options.rated_kw and not options.out and account in store.accounts()
            if account and not only_rates:
                store.issue(account, lambda issued: _deliver(issued, account, options.out), address)
            if account and options.rated_kw:
                store.rate(account, options.rated_kw)
                _log.info("rated %s; give the aggregator --ratings %s", account, store.ratings)
        _tell_broker(store, needs_start)


def _site(options: Options, store: BrokerFolder, address: Broker | None) -> Site:
    if site := store.site():
        if options.fleet_name not in (None, site.fleet_name):
            raise InputError(f"{store.folder} serves the fleet {site.fleet_name!r}, and no other")
        return site.naming(address.host) if address else site
    if address is None or options.revoke or options.list:
        raise InputError(
            f"no broker is set up in {store.folder}; name its folder with --broker-dir, "
            "or set one up with --broker mqtts://HOST"
        )
    fleet_name = check_name(options.fleet_name or "default", "fleet name")
    return Site(fleet_name=fleet_name, hosts=[address.host], port=address.port)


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
    command = shlex.join(["mosquitto", "-c", str(store.config / "mosquitto.conf")])
    if not mosquitto.reload(store.config):
        _log.warning(
            "found no running broker to tell. Start it with `%s`; "
            "if it does run, nothing changes until you send it SIGHUP",
            command,
        )
    elif needs_start:
        _log.warning("the broker's settings have changed; restart it")
