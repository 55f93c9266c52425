"""The agents of the homes that are reached through a thermostat, and the cloud between the two."""

import math

import numpy as np

from thermofleet.common import heat_pump
from thermofleet.common.kinds import Traits, around_c
from thermofleet.common.room import Room, duty_to_settle
from thermofleet.common.series import Bools, Floats
from thermofleet.common.timing import DAY_S, PERIOD_S, STEP_S
from thermofleet.device_agent.control import kind_learning, setpoint
from thermofleet.device_agent.control.ranges import size_of
from thermofleet.device_agent.control.setpoint import WRITES_PER_DAY, Ask, Dial
from thermofleet.device_agent.control.store import at_capacity, with_use
from thermofleet.sim.compiling import compiled, inlined
from thermofleet.sim.fleet import Column, Device, compressor_of, records, room_of, set_thermostat
from thermofleet.sim.motion import coasted_c
from thermofleet.sim.other_loads import Others, traits_at
from thermofleet.sim.world import World
from thermofleet.thermal_plant.control.wall_thermostats import WallThermostats

EVERY_STEPS = 10
"""How often these agents look, and their clouds deliver."""

_KEPT = ("shown_c", "sent_c", "due_s", "tau_s", "drop_c", "low", "high", "baseline", "lock_s")
_HOME = [
    ("home", "i8"),
    ("writes", "i8"),
    ("held", "i8"),
    *((n, "f8") for n in WallThermostats._fields[1:] + _KEPT),
]


class SetpointHomes:
    def __init__(self, walls: WallThermostats, world: World) -> None:
        self._world, devices, count = world, world.fleet.devices, len(walls.home)
        self._homes = homes = records(count, _HOME)
        for name, column in walls._asdict().items():
            homes[name] = column
        homes["shown_c"] = homes["sent_c"] = walls.own_c
        homes["lock_s"] = devices["lock_s"][walls.home]
        self._states = np.full((count, setpoint.STATE_SIZE), np.nan)
        self._written_s = np.full((count, WRITES_PER_DAY), -np.inf)
        devices["on_thermostat"][walls.home] = True
        devices["lock_s"][walls.home] = walls.least_stay_s
        devices["u0"][walls.home] = walls.own_c - walls.deadband_c / 2
        devices["u1"][walls.home] = walls.own_c + walls.deadband_c / 2
        self.slow: Bools = np.array(devices["on_thermostat"])

    def offer(self, step: int, usual_duty: Floats, duties: Floats) -> None:
        """Put these homes' `Duties` in place of a relay's."""
        world = self._world
        parts = (world.fleet.devices, world.weather, world.learners, world.others)
        _offer(self._homes, self._written_s, *parts, usual_duty, step, duties)

    def hold_out(self, held: Bools) -> None:
        """Those of the control group are asked nothing."""
        self._homes["held"] = held[self._homes["home"]]

    def act(self, step: int, target_duty: Floats, scale: float | None) -> None:
        world = self._world
        parts = (self._states, self._written_s, world.fleet.devices, world.weather, world.others)
        if _act(self._homes, *parts, target_duty, math.nan if scale is None else scale, step):
            world.setup.stale = True


@inlined
def _dial_of(home: Device, device: Device, traits: Traits) -> Dial:
    """A household that has a strip, a tank or food gives a band that its deadband cannot spoil."""
    inset_c = home.deadband_c / 2 if traits.indoors else 0.0
    low_c, high_c = device.min_c + inset_c, device.max_c - inset_c
    if traits.has_strip:
        low_c = max(low_c, home.own_c - heat_pump.STRIP_STARTS_C + home.deadband_c)
    below, above = (home.own_c - low_c) / home.step_c, (high_c - home.own_c) / home.step_c
    min_c = home.own_c - home.step_c * math.floor(below + 1e-3)
    max_c = home.own_c + home.step_c * math.floor(above + 1e-3)
    return Dial(home.own_c, min_c, max_c, home.step_c, traits)


@inlined
def _reading_c(
    home: Device, device: Device, weather: Column, others: Others | None, step: int
) -> float:
    """As the thermostat shows it."""
    temp_c = (
        device.temp_c if device.watched else coasted_c(device, weather, others, home.home, step)[0]
    )
    return float(home.own_c + home.step_c * math.floor((temp_c - home.own_c) / home.step_c + 0.5))


@inlined
def _writes_left(written_s: Floats, now_s: float) -> int:
    left = 0
    for at_s in written_s:
        left += at_s <= now_s - DAY_S
    return left


@compiled
def _offer(
    homes: Column,
    written_s: Floats,
    devices: Column,
    weather: Column,
    learners: Floats | None,
    others: Others | None,
    usual_duty: Floats,
    step: int,
    out: Floats,
) -> None:
    for n in range(len(homes)):
        home, i = homes[n], homes[n].home
        device, traits = devices[i], traits_at(others, i)
        leaks_to_c = around_c(traits, weather[step].outdoor_c)
        room = at_capacity(with_use(room_of(device, traits), usual_duty[i]), traits, leaks_to_c)
        baseline = duty_to_settle(leaks_to_c + room.gain_c, room.drop_c, home.own_c)
        if learners is not None:
            baseline = kind_learning.baseline_duty(learners[i], traits, leaks_to_c, home.own_c)
            room = setpoint.usual_room(traits)
            if kind_learning.trusted(learners[i], traits):
                room = at_capacity(kind_learning.room(learners[i], traits), traits, leaks_to_c)
        temp_c = _reading_c(home, device, weather, others, step)
        left, dial = _writes_left(written_s[n], step * STEP_S), _dial_of(home, device, traits)
        duties = setpoint.offered(dial, room, baseline, temp_c, PERIOD_S, left)
        home.tau_s, home.drop_c = room.tau_s, room.drop_c
        home.low, home.high, home.baseline = duties.low, duties.high, baseline
        size = size_of(traits, leaks_to_c)
        out[0, i], out[1, i] = size * duties.low, size * duties.high
        out[2, i], out[3, i] = size * baseline, size


@compiled
def _act(
    homes: Column,
    states: Floats,
    written_s: Floats,
    devices: Column,
    weather: Column,
    others: Others | None,
    target_duty: Floats,
    scale: float,
    step: int,
) -> bool:
    """Returns whether any thermostat's setpoint has moved."""
    now_s, moved = step * STEP_S, False
    for n in range(len(homes)):
        home, i = homes[n], homes[n].home
        device, traits = devices[i], traits_at(others, i)
        if home.sent_c != home.shown_c and now_s >= home.due_s:
            home.shown_c, moved = home.sent_c, True
            set_thermostat(device, home.shown_c, home.deadband_c)
        duty = math.nan if home.held else setpoint.asked_duty(target_duty[i], scale, home.baseline)
        if math.isnan(duty) and home.shown_c == home.own_c:
            setpoint.reset(states[n])
            continue
        dial, room = _dial_of(home, device, traits), Room(home.tau_s, home.drop_c, 0.0)
        ask = Ask(duty, home.low, home.high, home.baseline, False)
        temp_c, dt_s = _reading_c(home, device, weather, others, step), EVERY_STEPS * STEP_S
        wanted_c = setpoint.wanted_c(
            states[n], dial, room, ask, temp_c, home.sent_c, home.turn, now_s, dt_s
        )
        if home.sent_c != home.shown_c or wanted_c == home.shown_c:
            continue
        left = _writes_left(written_s[n], now_s)
        wanted_c = setpoint.affordable_c(dial, wanted_c, home.shown_c, left)
        since_s = now_s - written_s[n, (home.writes - 1) % WRITES_PER_DAY]
        change_c, held_s = wanted_c - home.shown_c, compressor_of(device, step).held_s
        if setpoint.may_write(dial, change_c, device.on, since_s, held_s, home.lock_s):
            written_s[n, home.writes % WRITES_PER_DAY] = now_s
            home.sent_c, home.due_s, home.writes = wanted_c, now_s + home.delay_s, home.writes + 1
    return moved
