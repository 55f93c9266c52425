"""`thermofleet demo`."""

import contextlib
import math
import os
import secrets
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator
from rich.console import Console

from thermofleet.cli.connection import FleetOptions, run_role
from thermofleet.cli.options import option
from thermofleet.common.errors import InputError
from thermofleet.common.link import Link
from thermofleet.common.timing import STEP_S
from thermofleet.demo.launcher import Roles
from thermofleet.demo.local_broker import LocalBroker
from thermofleet.demo.progress import LiveProgress
from thermofleet.demo.script import write_script
from thermofleet.experiment import Experiment
from thermofleet.inputs.ratings import ratings_text
from thermofleet.results.folder import claim_folder
from thermofleet.scenario import Scenario, prepare
from thermofleet.thermal_plant.run_files import write_devices

_MAX_DEVICES = 100_000
_DEVICES_A_HOST = 500
_MOST_HOSTS = 4
_USUAL_PORT = 8080
_BROKER_WAIT_S = 5.0
# The demo notices a role that has ended, so the clock may wait for a slow one indefinitely.
_PATIENCE_S = 1e9


class Options(Scenario, FleetOptions):
    speed: float = option(120.0, "Emulated seconds per second, if the machine can.", gt=0, le=1e6)
    out: Path = option(Path("run"), "The run's folder.", "DIR")
    port: int | None = option(
        None, "The operator's page. Default: 8080, or else a free port.", ge=1, le=65535
    )
    devices: int | None = option(
        300, "How many ACs to draw from the paper's table.", "N", "Fleet", ge=1, le=_MAX_DEVICES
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

    unlisted: ClassVar = {"delay_s", "loss", "controller=priority-stack"}

    def without_effect(self) -> Iterator[tuple[str, str]]:
        if not self.broker:
            yield "username", "without --broker"

    @model_validator(mode="after")
    def _can_run_live(self) -> Self:
        if self.controller == "priority-stack":
            raise ValueError(
                "--controller priority-stack reads every room, so only simulate has it"
            )
        if self.delay_s != STEP_S or self.loss:
            raise ValueError("--delay-s and --loss are for simulate; a demo has 2 s and no loss")
        return self


def run(options: Options) -> int:
    values = {name: getattr(options, name) for name in Scenario.model_fields}
    if options.weather == "generated" and options.start is None:
        values["start"] = "08-01T13:00"
    scenario = Scenario(**values)
    experiment = prepare(scenario)
    if len(experiment.homes) > _MAX_DEVICES:
        raise InputError(f"a demo holds at most {_MAX_DEVICES:,} devices; use simulate")
    port = _page_port(options.port)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="thermofleet-demo-")))
        watched = {}
        if not options.broker:
            local = stack.enter_context(LocalBroker())
            assert local.process is not None
            watched[f"broker ({local.kind})"] = local.process
            options = options.model_copy(update={"broker": local.url})
        demo = _Demo(options, scenario, experiment, folder)
        run_role(demo.run(port, watched))
    return demo.conclude()


def _page_port(asked: int | None) -> int:
    try:
        with socket.create_server(("127.0.0.1", _USUAL_PORT if asked is None else asked)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if asked is not None:
            raise InputError(f"--port {asked}: {error.strerror}") from None
    return _page_port(0)


class _Demo:
    def __init__(
        self, options: Options, scenario: Scenario, experiment: Experiment, folder: Path
    ) -> None:
        self._options, self._scenario, self._experiment = options, scenario, experiment
        self._folder = folder
        self._console = Console(markup=False, highlight=False, soft_wrap=True, emoji=False)
        self._ended: tuple[str, int] | None = None

    async def run(self, port: int, watched: dict[str, subprocess.Popen[bytes]]) -> None:
        options, experiment = self._options, self._experiment
        roles = Roles(self._folder, self._console.print)
        async with Link(options.grid()) as link:
            await link.require(_BROKER_WAIT_S)
            claim_folder(options.out)
            token = secrets.token_urlsafe(24)
            self._console.print(
                f"{len(experiment.homes):,} emulated ACs, {options.controller} controller, "
                f"{options.hours:g} h at ×{options.speed:g}. Weather: {experiment.weather_label}.\n"
                f"Broker: {link.broker}\nOperator's page: http://127.0.0.1:{port}/#token={token}"
            )
            try:
                with LiveProgress(link, options.topics(), experiment.steps * STEP_S, self._console):
                    for role, settings in self._settings(port, token).items():
                        roles.start(role, self._connection() | settings)
                    self._ended = await roles.first_to_end(watched)
            finally:
                roles.stop()

    def conclude(self) -> int:
        """Say how it ended, and give the exit status."""
        out = self._options.out
        kept = f"What was recorded is in {out}." if (out / "fleet.csv").exists() else ""
        if self._ended == ("plant", 0):
            self._console.print(f"Report: {out / 'report.html'}")
            return 0
        if self._ended is None:
            self._console.print(f"Stopped. {kept}")
            return 130
        name, code = self._ended
        self._console.print(f"The {name} ended early (status {code}), so the demo stopped. {kept}")
        return 1

    def _connection(self) -> dict[str, Any]:
        options = self._options
        return {
            "broker": options.broker,
            "username": options.username,
            "password": options.password and options.password.get_secret_value(),
            "ca_file": options.ca_file,
            "fleet_name": options.fleet_name,
        }

    def _settings(self, port: int, token: str) -> dict[str, dict[str, Any]]:
        """Each role is told only its own part."""
        scenario, folder = self._scenario, self._folder
        write_script(folder / "script.json", self._experiment)
        write_devices(folder / "devices.csv", self._experiment.homes)
        homes = self._experiment.homes
        ratings_kw = dict(zip(homes.id, homes.rated_kw.tolist(), strict=True))
        (folder / "ratings.csv").write_text(ratings_text(ratings_kw), encoding="utf-8")
        wanted = math.ceil(len(self._experiment.homes) / _DEVICES_A_HOST)
        hosts = min(wanted, os.cpu_count() or 1, _MOST_HOSTS)
        agents = {"fleet": folder / "devices.csv"} | scenario.model_dump(
            include={"controller", "learn", "max_starts_per_hour", "seed"}
        )
        return {
            "aggregator": {
                "clock": "plant",
                "script": folder / "script.json",
                "ratings": folder / "ratings.csv",
                "open_loop": scenario.controller != "managed",
                "port": port,
                "token": token,
                "data_dir": folder / "history",
            }
            | scenario.model_dump(include={"capacity", "random_targets", "seed"}),
            **{
                f"agent {n + 1}" if hosts > 1 else "agent": agents
                | {"id": f"demo-host-{n + 1}", "homes": f"{n}::{hosts}"}
                for n in range(hosts)
            },
            "plant": scenario.model_dump()
            | {
                "speed": self._options.speed,
                "out": self._options.out,
                "wait_for": hosts + 1,
                "patience_s": _PATIENCE_S,
                "in_demo": True,
            },
        }
