"""`thermofleet demo`."""

import contextlib
import secrets
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar, Literal, Self

from pydantic import model_validator
from rich.console import Console

from thermofleet.cli.connection import FleetOptions, run_role
from thermofleet.common.errors import InputError
from thermofleet.common.link import Link
from thermofleet.common.timing import STEP_S
from thermofleet.demo import role_options
from thermofleet.demo.launcher import Roles
from thermofleet.demo.local_broker import LocalBroker
from thermofleet.demo.progress import LiveProgress
from thermofleet.experiment import Experiment
from thermofleet.options import option
from thermofleet.run_folder import claim_folder
from thermofleet.scenario import Scenario, prepare

_MAX_DEVICES = 100_000
_USUAL_PORT = 8080
_BROKER_WAIT_S = 5.0


class Options(Scenario, FleetOptions):
    speed: float = option(120.0, "Emulated seconds per second, if the machine can.", gt=0, le=1e6)
    out: Path = option(Path("run"), "The run's folder.", "DIR")
    port: int | None = option(
        None, "The operator's page. Default: 8080, or else a free port.", ge=1, le=65535
    )
    devices: int | None = option(
        300, "How many devices to draw.", "N", "Fleet", ge=1, le=_MAX_DEVICES
    )
    hours: float = option(3.0, "The run's length.", "H", "Time and weather", gt=0, le=366 * 24)
    weather: Path | Literal["generated"] | None = option(
        "generated",
        "An EPW or CSV file, or a generated hot day, from 13:00.",
        "FILE",
        "Time and weather",
    )
    broker: str = option("", "Use this broker instead of starting one.", "URL", "Connection")
    fleet_name: str = option("demo", "The fleet's level in every topic.", "NAME", "Connection")

    unlisted: ClassVar = {"delay_s", "loss", "split", "controller=priority-stack", "house=ochre"}
    unlisted |= {"via_setpoint"}

    def without_effect(self) -> Iterator[tuple[str, str]]:
        if not self.broker:
            yield "username", "without --broker"

    @model_validator(mode="after")
    def _can_run_live(self) -> Self:
        if self.controller == "priority-stack":
            raise ValueError(
                "--controller priority-stack reads every room, so only simulate has it"
            )
        if self.house == "ochre":
            raise ValueError("--house ochre runs with no broker, so only simulate has it")
        if self.delay_s != STEP_S or self.loss:
            raise ValueError("--delay-s and --loss are for simulate; a demo has 2 s and no loss")
        if self.via_setpoint:
            raise ValueError("--via-setpoint is for simulate; a demo's homes all have relays")
        if self.split != "level":
            raise ValueError(
                "--split baseline sends every device a target at every step; only simulate has it"
            )
        return self


def run(options: Options) -> int:
    values = {name: getattr(options, name) for name in Scenario.model_fields}
    if options.weather == "generated" and options.start is None:
        values["start"] = "08-01T13:00"
    scenario = Scenario(**values)
    experiment = prepare(scenario)
    if len(experiment.homes) > _MAX_DEVICES:
        raise InputError(f"a demo holds at most {_MAX_DEVICES:,} devices; use simulate")
    options = options.model_copy(update={"port": _page_port(options.port)})
    console = Console(markup=False, highlight=False, soft_wrap=True, emoji=False)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="thermofleet-demo-")))
        watched = {}
        if not options.broker:
            local = stack.enter_context(LocalBroker())
            assert local.process is not None
            watched[f"broker ({local.kind})"] = local.process
            options = options.model_copy(update={"broker": local.url})
        roles = Roles(folder, console.print, watched)
        run_role(_conduct(options, scenario, experiment, roles, console))
    return _conclude(roles.first_ended, options.out, console)


def _page_port(asked: int | None) -> int:
    try:
        with socket.create_server(("127.0.0.1", _USUAL_PORT if asked is None else asked)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if asked is not None:
            raise InputError(f"--port {asked}: {error.strerror}") from None
    return _page_port(0)


async def _conduct(
    options: Options, scenario: Scenario, experiment: Experiment, roles: Roles, console: Console
) -> None:
    async with Link(options.grid()) as link:
        await link.require(_BROKER_WAIT_S)
        claim_folder(options.out)
        token = secrets.token_urlsafe(24)
        console.print(
            f"{len(experiment.homes):,} emulated {experiment.homes.noun}s, "
            f"{options.controller} controller, {options.hours:g} h at ×{options.speed:g}. "
            f"Weather: {experiment.weather_label}.\n"
            f"Broker: {link.broker}\n"
            f"Operator's page: http://127.0.0.1:{options.port}/#token={token}"
        )
        shared = options.model_dump(include=set(FleetOptions.model_fields))
        shared["password"] = options.password and options.password.get_secret_value()
        aggregator = role_options.for_aggregator(scenario, experiment, roles.folder)
        hosts = role_options.for_hosts(scenario, experiment, roles.folder)
        plant = role_options.for_plant(scenario, followers=len(hosts) + 1 + scenario.private)
        aggregator |= {"port": options.port, "token": token}
        plant |= {"speed": options.speed, "out": options.out}
        try:
            with LiveProgress(link, options.topics(), experiment.steps * STEP_S, console):
                roles.start("aggregator", shared | aggregator)
                if scenario.private:
                    shuffler, enrolled = role_options.for_shuffler(roles.folder)
                    roles.start("shuffler", shared | shuffler)
                    hosts = [host | enrolled for host in hosts]
                for number, host in enumerate(hosts, 1):
                    roles.start("agent", shared | host, number if len(hosts) > 1 else None)
                roles.start("plant", shared | plant)
                await roles.watch()
        finally:
            roles.stop()


def _conclude(ended: tuple[str, int] | None, out: Path, console: Console) -> int:
    """Say how it ended, and give the exit status."""
    kept = f"What was recorded is in {out}." if (out / "fleet.csv").exists() else ""
    if ended == ("plant", 0):
        console.print(f"Report: {out / 'report.html'}")
        return 0
    if ended is None:
        console.print(f"Stopped. {kept}")
        return 130
    name, code = ended
    console.print(f"The {name} ended early (status {code}), so the demo stopped. {kept}")
    return 1
