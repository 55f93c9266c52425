"""What happened in a run, as the plant saw it. The live plant and the simulator both make one."""

from dataclasses import dataclass
from typing import NamedTuple

from thermofleet.common.holdout import Tally
from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.thermal_plant.control.homes import Homes

SAMPLE_S = 60.0
SOA_LOW, SOA_HIGH, SOA_BINS = -0.5, 1.5, 80
"""The histogram of SOA, a room's place in its band. The end bins also take what lies beyond."""


class Switches(NamedTuple):
    """In order of time."""

    time_s: Floats
    device: Ints
    """An index into the homes."""
    on: Bools


class Served(NamedTuple):
    """Totals over a run, for the kinds that have them."""

    strip_kwh: float = 0.0
    hot_water_l: float = 0.0
    cold_water_l: float = 0.0


NOTHING_SERVED = Served()


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    homes: Homes

    # One entry a step, from time 0.
    outdoor_c: Floats
    baseline_kw: Floats
    target_kw: Floats
    power_kw: Floats
    """Counts the switches up to and at that step."""
    step_starts: Ints
    excursion_c: Floats
    """The worst avoidable one: past the needy edge at rest, or past the other while running."""
    outside_c: Floats
    """The furthest that any room is outside its band, for any cause."""
    outside_rooms: Ints

    # One row a sample, from time 0.
    sample_s: float = SAMPLE_S
    state_counts: Ints
    """Columns: ON, OFF, ONLOCK, OFFLOCK."""
    soa_counts: Ints

    device_starts: Ints
    lockout_breaks: int
    served: Served = NOTHING_SERVED
    tallies: tuple[Tally, ...] = ()
    """What the aggregator gathered from a control group, round by round."""
    thermostats_kw: Floats | None = None
    """The same homes' power on their own thermostats, if they were run that way too."""
    shed_kw: Floats | None = None
    """In a planned run: what an hour's shed was foreseen to give, from each half hour."""
    twin: "Record | None" = None
    """The same homes on their own thermostats, if they were run too."""
    switches: Switches | None
    """None if they were not kept, or are already on disk."""
