"""Fake homes for the kinds other than an AC, each with the habits that trouble a thermostat."""

from tests.pi.fake_pi import VALVE_LINE, Board
from thermofleet.common.room import approach, relax_c
from thermofleet.common.timing import HOUR_S


class Appliance:
    """Takes over a house's physics, and keeps a record."""

    def __init__(self, house):
        self.house, self.temps_c, self.faults = house, [], set()
        house.physics, house.relay.load_w = self._step, self.course(True)[2]

    def _step(self):
        house = self.house
        toward_c, tau_s, _ = self.course(house.relay.on)
        house.temp_c = relax_c(house.temp_c, toward_c, approach(house.step_s, tau_s))
        house.relay.load_w = self.course(True)[2]
        self.temps_c.append(house.temp_c)
        if house.home.retained:
            self.faults.add(house.shown["fault"])


class Fridge(Appliance):
    """70 W, under a nameplate that counts its defrost heater. Its own dial is at its coldest."""

    flags = {"kind": "fridge", "rated_kw": 0.6, "temp_c": 4.0}  # noqa: RUF012
    defrosting = False

    def course(self, powered):
        runs = powered and self.house.temp_c > 0.5 and not self.defrosting
        return 20.0 - 50.0 * runs, 6 * HOUR_S, 70.0 if runs else 2.0


class Tank(Appliance):
    flags = {"kind": "water-heater", "rated_kw": 4.5, "temp_c": 50.0}  # noqa: RUF012
    dial_c, drawing = 80.0, False

    def course(self, powered):
        runs = powered and self.house.temp_c < self.dial_c
        if self.drawing:
            return 10.0, 60.0, 4500.0 * runs
        return 20.0 + 2000.0 * runs, 100 * HOUR_S, 4500.0 * runs


class HeatPump(Appliance):
    """Its strip starts by itself in a cold room, and triples its draw."""

    flags = {"kind": "heat-pump", "rated_kw": 3.0, "temp_c": 21.0}  # noqa: RUF012
    around_c = 0.0

    def __init__(self, house):
        super().__init__(house)
        house.outdoor_c = self.around_c

    def weather(self, outdoor_c):
        self.around_c = self.house.outdoor_c = outdoor_c

    @property
    def heats(self):
        flags = self.house.flags
        if "valve" not in flags:
            return flags.get("season") != "cool"
        return self.house.relay.valve.on == (flags["valve_wire"].upper() == "B")

    def course(self, powered):
        strip = self.heats and self.house.temp_c < 18.0
        lift_c = (40.0 + 20.0 * strip if self.heats else -25.0) * powered
        return self.around_c + lift_c, 8 * HOUR_S, 3000.0 * (1 + 2 * strip)


VALVE = {"valve": f"gpio:{VALVE_LINE}", "valve_wire": "O"}


def install(build, kind, relay=Board, step_s=10.0, **options):
    """A house with that appliance, on its kind's own band and lock."""
    usual = {"min_c": None, "max_c": None, "lock_s": None}
    house = build(relay, **usual | kind.flags | options)
    house.step_s = step_s
    return house, kind(house)
