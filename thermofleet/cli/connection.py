"""The options that every role has for reaching its brokers, and how a role is run."""

import asyncio
import signal
from collections.abc import Coroutine, Iterator
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import SecretStr

from thermofleet.common.broker import Broker
from thermofleet.common.clock import Clock, RealClock
from thermofleet.common.link import Link
from thermofleet.common.plant_clock import PlantClock, Role
from thermofleet.common.topics import Topics
from thermofleet.options import OptionSet, option

_T = TypeVar("_T")

_option = partial(option, panel="Connection")


class FleetOptions(OptionSet):
    broker: str = _option(
        "mqtt://127.0.0.1:1883",
        "The fleet's broker; mqtts:// for TLS, and commas for a cluster.",
        "URL",
    )
    username: str | None = _option(None, "The account on the broker.")
    password: SecretStr | None = _option(None, "Better given in the config file or a variable.")
    ca_file: Path | None = _option(None, "The authority that signed the broker's certificate.")
    fleet_name: str = _option("default", "The fleet's level in every topic.", "NAME")

    def without_effect(self) -> Iterator[tuple[str, str]]:
        if not self.username and "@" not in self.broker:
            yield "password", "without --username"

    def grid(self) -> Broker:
        return Broker.parse(self.broker, self.username, reveal(self.password), self.ca_file)

    def topics(self) -> Topics:
        return Topics(self.fleet_name)


class ClockOptions(FleetOptions):
    clock: Literal["real", "plant"] = _option("real", "Keep real time, or the plant's.", "KIND")

    def clock_for(self, link: Link, role: Role, name: str = "") -> Clock:
        if self.clock == "real":
            return RealClock()
        return PlantClock(link, self.topics(), name or role, role)


class HomeOptions(FleetOptions):
    home_broker: str | None = _option(None, "A separate broker for sensors and relays.", "URL")
    home_username: str | None = _option(None, "The account on the home broker.")
    home_password: SecretStr | None = _option(None, "Its password.")
    home_ca_file: Path | None = _option(None, "The authority of the home broker's certificate.")

    def without_effect(self) -> Iterator[tuple[str, str]]:
        if self.home_broker is None:
            for name in ("home_username", "home_password", "home_ca_file"):
                yield name, "without --home-broker"
        elif not self.home_username and "@" not in self.home_broker:
            yield "home_password", "without --home-username"

    def home(self) -> Broker | None:
        if self.home_broker is None:
            return None
        password = reveal(self.home_password)
        return Broker.parse(self.home_broker, self.home_username, password, self.home_ca_file)


def reveal(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None


def run_role(role: Coroutine[Any, Any, _T]) -> _T | None:
    """Run until done. SIGTERM or Ctrl-C cancels the role, so its `finally` blocks finish.

    Further signals are then ignored, so that what the caller saves afterwards is not lost.
    """
    usual = {n: signal.getsignal(n) for n in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)}

    async def main() -> _T | None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(role)

        def stop(*_: object) -> None:
            if usual and not loop.is_closed():
                usual.clear()
                loop.call_soon_threadsafe(task.cancel)

        for number in list(usual):
            signal.signal(number, stop)
        try:
            return await task
        except asyncio.CancelledError:
            if usual:  # No signal came, so this is a fault.
                raise
            return None

    try:
        return asyncio.run(main())
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
