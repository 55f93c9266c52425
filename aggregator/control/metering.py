"""Hands the meter's messages to the loop, and says what it makes of them."""

import math

from thermofleet.aggregator.control import loop
from thermofleet.aggregator.control.loop import beat, feeder, observer, screen
from thermofleet.aggregator.control.periods import Drawn
from thermofleet.aggregator.control.snapshot import Alert
from thermofleet.aggregator.control.sums import Totals
from thermofleet.common import messages

_FIRST_WAIT_S = 40.0
_FEW_UNITS, _FEW_MEMBERS = 5.0, 0.02


class Metering:
    def __init__(self) -> None:
        self.loop = loop.new_loop()
        self.reading_kw = math.nan
        """This step's, if one came and is believed."""
        self.power_kw: float | None = None
        """The fleet's, by the latest reading; None if the meter is stale or stuck."""
        self.sent_s, self._members = 0.0, 0
        self._heard_kw, self._stuck = math.nan, False
        self._first_s = self._stepped_s = math.inf

    def hear(self, meter: messages.Meter) -> None:
        self._heard_kw, self.sent_s = meter.power_kw, meter.sent_s
        if not meter.feeder:
            feeder.count_in(self.loop.feeder, math.inf)

    def note_members(self, count: int) -> None:
        """A sum leaps when it is over other devices, and that is no spike."""
        before, self._members = self._members, count
        if abs(count - before) > _FEW_MEMBERS * before:
            self.loop = self.loop._replace(screen=loop.new_loop().screen)
            observer.lose_track(self.loop.observer, self.loop.delay, math.nan)

    def step(self, now_s: float, totals: Totals, reached_kw: float) -> None:
        """`reached_kw` is the nearest that the fleet can come to its target."""
        if now_s > self._stepped_s + beat.LEAST_LIFE_S:  # We were held up, or the clock has leapt.
            beat.note_outage(self.loop.beat)
            loop.skip_step(self.loop, math.nan)
        self._first_s, self._stepped_s = min(self._first_s, now_s), now_s
        heard_kw, self._heard_kw = self._heard_kw, math.nan
        self.reading_kw = loop.take_reading(self.loop, heard_kw, totals.rated_kw, totals.devices)
        power_kw = loop.metered_kw(self.loop)
        still = screen.is_stuck(self.loop.screen) and not math.isnan(power_kw)
        self._stuck = still and _could_move(power_kw, totals, reached_kw)
        self.power_kw = None if self._stuck or math.isnan(power_kw) else power_kw

    def meet_new_fleet(self) -> None:
        """Forget the fleet, but not the meter."""
        new = loop.new_loop()
        self.loop = self.loop._replace(
            delay=new.delay, gain=new.gain, forecast=new.forecast, last=new.last
        )
        loop.skip_step(self.loop, math.nan)

    def questions(self, totals: Totals) -> bool:
        """Whether the meter seems to see more than the fleet, which a short period would tell."""
        fleet = totals.reach.baseline_kw, totals.rated_kw, totals.devices
        return feeder.question(self.loop.feeder, self.power_kw or 0.0, *fleet)

    def end_period(self, drawn: Drawn) -> None:
        feeder.apportion(self.loop.feeder, *drawn)

    def count_in(self, joined_kw: float) -> None:
        feeder.count_in(self.loop.feeder, max(joined_kw, 0.0))

    def alerts(self, now_s: float) -> dict[Alert, bool]:
        stale = not beat.is_fresh(self.loop.beat) and now_s > self._first_s + _FIRST_WAIT_S
        spiking = screen.has_spiked(self.loop.screen)
        return {"stale_meter": stale, "stuck_meter": self._stuck, "spiking_meter": spiking}

    def learnt(self) -> tuple[float | None, float | None, float | None]:
        """The time between readings, their noise, and the other load."""
        every_s = beat.every_s(self.loop.beat)
        if self.power_kw is None or math.isnan(every_s):
            return None, None, None
        return every_s, loop.noise_share(self.loop), feeder.other_kw(self.loop.feeder)


def _could_move(power_kw: float, totals: Totals, reached_kw: float) -> bool:
    """A fleet with little to offer, or at the end of its reach, may truly stand still."""
    min_kw, max_kw, _ = totals.reach
    few_kw = _FEW_UNITS * totals.rated_kw / max(totals.devices, 1)
    at_end = reached_kw in (min_kw, max_kw) and abs(power_kw - reached_kw) <= few_kw
    return max_kw - min_kw > few_kw and not at_end
