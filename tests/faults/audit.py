"""Judges a run from its three CSV files alone, with none of the product's code."""

import numpy as np

STEP_S = 2
COMFORT_C = 0.05
# Shares of the fleet's rated power. With 120 homes, one compressor is 0.8%.
TRACKING = 0.02
SPIKE = 0.06
BACK_WITHIN_S = 120
RISE_IN_30_S = 0.10
RAMP_S = 750


def _table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8", ndmin=1)


class Audit:
    def __init__(self, folder):
        self.homes, self.fleet, self.switches = (
            _table(folder / f"{name}.csv") for name in ("devices", "fleet", "switches")
        )
        self.rated_kw = self.homes["rated_kw"].sum()
        self.end_s = len(self.fleet) * STEP_S
        self.on, self.temp_c = self._replay()

    def _replay(self):
        """Each relay and each room, a row a step."""
        homes, row_of = self.homes, {name: row for row, name in enumerate(self.homes["id"])}
        on = np.tile(homes["start_on"] == 1, (len(self.fleet), 1))
        for time_s, name, state in self.switches:
            on[time_s // STEP_S :, row_of[name]] = state
        assert np.allclose(on @ homes["rated_kw"], self.fleet["power_kw"], atol=1e-3)
        kept = np.exp(-STEP_S / 3600 / (homes["r_c_per_kw"] * homes["c_kwh_per_c"]))
        drop_c = homes["r_c_per_kw"] * homes["cop"] * homes["rated_kw"]
        temp_c = [homes["start_c"]]
        for settle_c in (self.fleet["outdoor_c"][:, None] - drop_c * on)[:-1]:
            temp_c.append(settle_c + (temp_c[-1] - settle_c) * kept)
        return on, np.array(temp_c)

    def lockout_breaks(self):
        time_s, names = self.switches["time_s"], self.switches["id"]
        return sum(
            int((np.diff(time_s[names == home["id"]]) < home["lock_s"]).sum())
            for home in self.homes
        )

    def excursion_c(self, unguarded_s):
        """The worst avoidable one: too warm with the AC off, or too cool with it on."""
        above_c, below_c = self.temp_c - self.homes["max_c"], self.homes["min_c"] - self.temp_c
        time_s, (from_s, to_s) = self.fleet["time_s"], unguarded_s
        guarded = (time_s < from_s) | (time_s > to_s + 2 * STEP_S)
        return np.where(self.on, below_c, above_c)[guarded].max()

    def power_kw(self, from_s, to_s=None):
        return self.fleet["power_kw"][from_s // STEP_S : (to_s or self.end_s) // STEP_S]

    def error(self, target_kw, from_s, to_s=None):
        """RMS, as a share of rated power."""
        return np.sqrt(np.mean((self.power_kw(from_s, to_s) - target_kw) ** 2)) / self.rated_kw

    def spike(self, target_kw, from_s):
        """The highest 2 s step, above both the target and the power just before; share of rated."""
        before_kw = self.power_kw(max(from_s - STEP_S, 0))[0]
        return (self.power_kw(from_s).max() - max(before_kw, target_kw)) / self.rated_kw

    def steepest_rise(self, from_s):
        power_kw = self.power_kw(max(from_s - 30, 0))
        return (power_kw[15:] - power_kw[:-15]).max() / self.rated_kw

    def switch_count(self, from_s, to_s):
        on = self.on[from_s // STEP_S : to_s // STEP_S]
        return int((on[1:] != on[:-1]).sum())

    def steered(self, time_s, rows=slice(None)):
        """How many of these ACs are not where a thermostat would have put them."""
        steps = slice((time_s - 200) // STEP_S, time_s // STEP_S)  # Longer than a lockout.
        on, temp_c = self.on[steps, rows], self.temp_c[steps, rows]
        return int(np.where(on, temp_c < 24.5, temp_c > 25.5).all(axis=0).sum())

    def assert_survived(self, target_kw, healed_s, unguarded_s=(0, 0)):
        """What has to hold after every fault. In the `unguarded_s` window no agent ran."""
        assert self.lockout_breaks() == 0, "lockout"
        assert self.excursion_c(unguarded_s) <= COMFORT_C, "comfort"
        # A fleet that is found far under its target must climb to it, not jump.
        ramp_s = RAMP_S * (target_kw - self.power_kw(healed_s)[0]) / self.rated_kw
        back_s = healed_s + max(BACK_WITHIN_S, round(ramp_s) + 40)
        assert self.end_s >= back_s + 240
        assert self.error(target_kw, back_s) <= TRACKING, "tracking"
        assert not healed_s or self.steepest_rise(healed_s) <= RISE_IN_30_S, "rise"
        assert self.spike(target_kw, healed_s) <= SPIKE, "spike"
