"""What the demo tells each role: only its own part."""

import math
import os
from pathlib import Path
from typing import Any

from thermofleet.common import sealing
from thermofleet.common.kinds import Kind
from thermofleet.common.sealed_reports import SECRET_BYTES
from thermofleet.common.timing import STEP_S
from thermofleet.demo.script import write_script
from thermofleet.experiment import Experiment
from thermofleet.inputs.ratings import ratings_text
from thermofleet.scenario import Scenario, expected_weather
from thermofleet.shuffler.control import ANY_DEVICE
from thermofleet.shuffler.members import members_text
from thermofleet.thermal_plant.run_files import write_devices

_DEVICES_A_HOST = 500
_MOST_HOSTS = 4
# The demo notices a role that has ended, so the clock may wait for a slow one indefinitely.
_PATIENCE_S = 1e9


def for_aggregator(scenario: Scenario, experiment: Experiment, folder: Path) -> dict[str, Any]:
    script, ratings, homes = folder / "script.json", folder / "ratings.csv", experiment.homes
    weather = expected_weather(scenario, experiment.start, experiment.steps * STEP_S)
    write_script(script, experiment, weather)
    ratings_kw = dict(zip(homes.id, homes.peak_kw.tolist(), strict=True))
    ratings.write_text(ratings_text(ratings_kw), encoding="utf-8")
    aims = {"carbon_price", "peak_kw", "plan_starts"}
    return scenario.model_dump(include={*aims, "capacity", "random_targets", "seed", "holdout"}) | {
        "private": scenario.private,
        "clock": "plant",
        "script": script,
        "ratings": ratings,
        "open_loop": scenario.controller != "managed",
        "data_dir": folder / "history",
    }


def for_hosts(scenario: Scenario, experiment: Experiment, folder: Path) -> list[dict[str, Any]]:
    """For each process that hosts agents."""
    fleet, homes = folder / "devices.csv", experiment.homes
    write_devices(fleet, homes)
    hosts = min(math.ceil(len(homes) / _DEVICES_A_HOST), os.cpu_count() or 1, _MOST_HOSTS)
    control = scenario.model_dump(include={"controller", "learn", "max_starts_per_hour", "seed"})
    if homes.has(Kind.WATER_HEATER):
        control["hygiene_days"] = scenario.hygiene_days
    return [
        control | {"fleet": fleet, "id": f"demo-host-{n + 1}", "homes": f"{n}::{hosts}"}
        for n in range(hosts)
    ]


def for_shuffler(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its own options, and what the hosts need of it."""
    identity, secret, members = sealing.new_identity(), os.urandom(SECRET_BYTES), folder / "members"
    members.write_text(members_text({ANY_DEVICE: sealing.secret_hash(secret)}), encoding="utf-8")
    hosts = {"shuffler_key": sealing.public_of(identity), "shuffler_secret": secret.hex()}
    return {"clock": "plant", "signing_key": identity, "members": members}, hosts | {
        "private": True
    }


def for_plant(scenario: Scenario, followers: int) -> dict[str, Any]:
    pacing = {"wait_for": followers, "patience_s": _PATIENCE_S, "in_demo": True}
    return scenario.model_dump() | pacing
