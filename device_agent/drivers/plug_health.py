"""Judges a plug that answers by what it says of its load: its trips and its power."""

import math
from collections.abc import Sequence

from thermofleet.common.kinds import Kind
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.load import Load

_SOUND_RUN_S = 60.0
_MOST_TRIPS = 2
_UNTIL_RESTARTED = {"overpower", "overcurrent"}
"""Errors that a plug goes on listing until it is next switched on. Others pass by themselves."""
_FAN_SHARE = 0.15
_LONGEST_GRACE_S = 600.0
_POWER_LIFE_S = 330.0
_FRIDGE_LEAST_KW = 0.025
"""Its nameplate may count a defrost heater of ten times its compressor's power."""
_LEAST_IDLE_S = {Kind.WATER_HEATER: 600.0, Kind.FRIDGE: 3600.0}
"""For how long a load's own thermostat, or a defrost, may keep it idle."""


class PlugHealth:
    """Keeps the contactor's `fault`, `barred`, `idle` and `measured_kw`."""

    def __init__(self, contactor: Contactor, load: Load, rated_kw: float) -> None:
        self._contactor, self._load, self._least_kw = contactor, load, _FAN_SHARE * rated_kw
        if load.kind == Kind.FRIDGE:
            self._least_kw = min(self._least_kw, _FRIDGE_LEAST_KW)
        # Many ACs wait some minutes after power returns.
        self._grace_s = min(3 * contactor.lock_s, _LONGEST_GRACE_S)
        self._errors: Sequence[str] = ()
        self._cause: str | None = None
        self._trips, self._run_counted = 0, False
        self._dropouts, self._dropouts_until_s = 0, -math.inf
        self._measured_s = self._judged_s = -math.inf
        self._at_odds_s = {False: 0.0, True: 0.0}
        """For how long the power has belied each state of the relay."""

    @property
    def at_odds(self) -> bool:
        power_kw = self._contactor.measured_kw
        return power_kw is not None and (power_kw >= self._least_kw) != self._contactor.on

    def note_start(self) -> None:
        """A start was sent or seen."""
        self._run_counted, self._contactor.measured_kw = False, None

    def note_stop(self, ours: bool, ran_s: float, now_s: float) -> None:
        self._contactor.measured_kw = None
        if ours and not self._cause:
            self._trips = self._dropouts = 0
        elif not ours and ran_s < _SOUND_RUN_S:
            self._dropouts = 1 + self._dropouts * (now_s < self._dropouts_until_s)
            self._dropouts_until_s = now_s + self._contactor.lock_s + 2 * _SOUND_RUN_S

    def note_errors(self, errors: Sequence[str]) -> None:
        self._errors = errors
        if errors:
            self._cause = ", ".join(errors)[:80]
            self._trips += not self._run_counted
            self._run_counted = True

    def note_power(self, power_kw: float, now_s: float) -> None:
        self._contactor.measured_kw, self._measured_s = power_kw, now_s

    def judge(self, name: str, now_s: float) -> None:
        contactor, on = self._contactor, self._contactor.on
        if now_s > self._measured_s + _POWER_LIFE_S:
            contactor.measured_kw = None
        if self.at_odds:
            self._at_odds_s[on] += now_s - max(self._judged_s, self._measured_s)
        elif contactor.measured_kw is not None:
            self._at_odds_s[on] = 0.0
        self._judged_s = now_s
        if on and contactor.compressor(now_s).held_s >= _SOUND_RUN_S:
            self._cause, self._dropouts = self._cause if self._errors else None, 0
        given_up = self._cause is not None and self._trips >= _MOST_TRIPS
        contactor.barred = given_up or not _UNTIL_RESTARTED.issuperset(self._errors)
        contactor.idle = on and self.at_odds
        contactor.fault = self._fault(name, now_s)

    def _fault(self, name: str, now_s: float) -> str | None:
        if self._cause and self._trips >= _MOST_TRIPS:
            return f"{name} has tripped again on {self._cause}; find the cause, then switch it on"
        if self._cause:
            return f"{name} has tripped on {self._cause}"
        if self._dropouts > 1 and now_s < self._dropouts_until_s:
            return f"{name} keeps switching off; check its power limit, timers and automations"
        load = self._load
        if self._at_odds_s[False] >= self._grace_s:
            remedy = "replace it" if load.needs_power else f"unplug the {load.noun}"
            return f"{name} draws power while off; its relay may be stuck, so {remedy}"
        if self._at_odds_s[True] >= max(self._grace_s, _LEAST_IDLE_S.get(load.kind, 0.0)):
            dial = "above the band" if load.verb == "heat" else "to its coldest"
            return (
                f"the {load.noun} draws too little power to {load.verb} while {name} is on; check "
                f"that it is plugged in, set {dial}, and starts by itself when power returns"
            )
        return None
