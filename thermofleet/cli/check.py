"""`thermofleet check`."""

import asyncio
import logging
from collections.abc import Iterator
from typing import ClassVar, Literal

from thermofleet.cli.hardware import HardwareOptions, cautions
from thermofleet.common.errors import InputError
from thermofleet.device_agent.checkup import examine
from thermofleet.device_agent.checkup.finding import Finding
from thermofleet.options import option


class Options(HardwareOptions):
    wait_s: float = option(
        15.0, "How long to listen for MQTT sensors and the aggregator.", gt=0, le=7200
    )
    id: str | None = option(None, "The device's name.", "NAME")
    controller: Literal["managed", "paper", "thermostat"] = option(
        "managed", "The agent's control law.", "NAME"
    )

    unlisted: ClassVar = {"devices", "fleet", "seed", "homes", "mix", "learn", "controller=paper"}

    def without_effect(self) -> Iterator[tuple[str, str]]:
        yield "learn", "on a real load, whose agent always learns it"


def run(options: Options) -> int:
    if options.devices or options.fleet:
        raise InputError("check is for a real load, not for --devices or --fleet")
    home = options.installation()
    logging.disable()  # Whatever the drivers would log is in the findings.
    findings = [Finding("config", "warning", caution) for caution in cautions(home)]
    findings = findings or [
        Finding("config", "ok", f"{home.name}, {home.load.noun}, {home.rated_kw:g} kW")
    ]
    findings += asyncio.run(examine(home, options.wait_s))
    show(findings)
    return int(any(finding.verdict == "FAILED" for finding in findings))


def show(findings: list[Finding]) -> None:
    for subject, verdict, text in findings:
        print(f"{verdict:8}{subject + ':':14}{text}")
