"""The side of `thermofleet agent` that runs agents for the plant's emulated homes."""

import random
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from thermofleet.cli.connection import HomeOptions, run_role
from thermofleet.cli.private_options import PrivateOptions
from thermofleet.common.errors import InputError
from thermofleet.common.kinds import TRAITS
from thermofleet.common.room import room_of
from thermofleet.common.text import check_name
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import LearntBelief, ToldBelief
from thermofleet.device_agent.control.hygiene import SINCE_S
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.store import Limits
from thermofleet.device_agent.emulated import host_agents
from thermofleet.device_agent.fleet_client import Presence
from thermofleet.options import option

_PANEL = "Emulated homes"


class EmulatedOptions(HomeOptions, PrivateOptions):
    id: str | None = option(None, "The device's name; for many emulated homes, the host's.", "NAME")
    controller: Literal["managed", "paper", "thermostat"] = option(
        "managed", "The control law; paper has no comfort guard, so is for emulation only.", "NAME"
    )
    max_starts_per_hour: float | None = option(
        None, "A limit on compressor starts, unless comfort needs one.", gt=0, le=60
    )
    hygiene_days: float | None = option(
        None, "Hold a tank at 60 °C for half an hour this often.", "DAYS", ge=0.1, le=90
    )
    devices: int | None = option(
        None, "The plant's number of drawn homes.", "N", _PANEL, ge=1, le=100_000
    )
    fleet: Path | None = option(None, "The plant's table of homes.", "FILE", _PANEL)
    mix: str | None = option(None, "The plant's shares of each kind.", "SHARES", _PANEL)
    seed: int = option(0, "The plant's seed.", "N", _PANEL, ge=0, lt=2**32)
    homes: str | None = option(
        None, "Host only these rows, counted from 0, as a Python slice.", "FROM:TO:STEP", _PANEL
    )
    learn: bool = option(False, "Learn each room instead of being told.", panel=_PANEL)

    def without_effect(self) -> Iterator[tuple[str, str]]:
        if self.controller == "paper":
            yield "max_starts_per_hour", "with --controller paper"

    @property
    def start_gap_s(self) -> float:
        return HOUR_S / self.max_starts_per_hour if self.max_starts_per_hour else 0.0

    @property
    def mode(self) -> Mode:
        return Mode[self.controller.upper()]


def run_hosted(options: EmulatedOptions) -> None:
    agents = emulated_agents(options)
    only = next(iter(agents)) if len(agents) == 1 else None
    name = check_name(options.id or only or f"host-{next(iter(agents))}"[:64])
    presence = Presence(options.grid(), options.topics(), name)
    run_role(host_agents(presence, options.home(), agents, options.membership(options.grid())))


def emulated_agents(options: EmulatedOptions) -> dict[str, Agent]:
    """One agent if --id names a home; otherwise those of --homes, or all."""
    # These need NumPy, which an agent on real hardware never loads.
    from thermofleet.inputs.fleet import read_fleet
    from thermofleet.inputs.hints import NO_HINTS
    from thermofleet.inputs.mix import parse_mix
    from thermofleet.thermal_plant.control.homes import draw_homes

    for other in ("devices", "mix"):
        if options.fleet and getattr(options, other):
            raise InputError(f"--{other} and --fleet exclude each other; give one")
    # The outdoor temperature only decides start states, which agents learn from the plant.
    if options.fleet:
        homes = read_fleet(options.fleet, options.seed, 0.0, NO_HINTS)
    else:
        mix = parse_mix(options.mix) if options.mix else None
        homes = draw_homes(options.devices or 1, options.seed, 0.0, mix)
    rows = range(len(homes))[_slice(options.homes or ":")]
    if options.id in homes.id and options.homes is None:
        rows = range(homes.id.index(options.id), len(homes))[:1]
    if not rows:
        raise InputError(f"--homes {options.homes} picks none of the {len(homes)} homes")
    agents = {}
    columns = ("r_c_per_kw", "c_kwh_per_c", "rated_kw", "cop", "min_c", "max_c", "lock_s")
    for row in rows:
        r, c, rated_kw, cop, min_c, max_c, lock_s = (float(getattr(homes, n)[row]) for n in columns)
        traits, room = TRAITS[homes.kind[row]], room_of(r, c, rated_kw, cop)
        rng = random.Random(f"{options.seed}/{homes.id[row]}")
        agents[homes.id[row]] = agent = Agent(
            rated_kw=rated_kw,
            limits=Limits(min_c, max_c, lock_s, options.start_gap_s, traits),
            controller=options.mode,
            belief=LearntBelief(None, traits) if options.learn else ToldBelief(room, traits),
            rng=rng,
        )
        if traits.tops_up and options.hygiene_days:
            agent.hygiene_every_s = options.hygiene_days * DAY_S
            agent.hygiene[SINCE_S] = agent.hygiene_every_s * rng.random()
    return agents


def _slice(text: str) -> slice:
    if not (match := re.fullmatch(r"(\d*):(\d*)(?::([1-9]\d*))?", text, re.ASCII)):
        raise InputError(f"--homes: {text!r} is not FROM:TO or FROM:TO:STEP, such as 0:500")
    return slice(*(int(part) if part else None for part in match.groups()))
