"""The aggregator's decisions. It is handed messages and the time, and hands back messages."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from thermofleet.aggregator.control import loop
from thermofleet.aggregator.control.allocator import Allocator, Capacity, RandomTargets
from thermofleet.aggregator.control.election import Election
from thermofleet.aggregator.control.foresight.forecasts import Aims
from thermofleet.aggregator.control.holdout import Holdout
from thermofleet.aggregator.control.loop.beat import LEAST_LIFE_S
from thermofleet.aggregator.control.loop.delay import LAGS
from thermofleet.aggregator.control.loop.feeder import WATCH_S
from thermofleet.aggregator.control.metering import Metering
from thermofleet.aggregator.control.notices import Notices, slow_scale
from thermofleet.aggregator.control.orders import Orders
from thermofleet.aggregator.control.periods import Periods, Send
from thermofleet.aggregator.control.plan import Plan
from thermofleet.aggregator.control.planner import Ramp
from thermofleet.aggregator.control.private_fleet import PrivateFleet
from thermofleet.aggregator.control.roster import Roster
from thermofleet.aggregator.control.snapshot import Alert, DeviceView, Snapshot
from thermofleet.common import messages
from thermofleet.common.series import Series
from thermofleet.common.timing import STEP_S
from thermofleet.common.topics import Topics

_SIGNAL_LIFE_S = 30.0
_TRIM_LIFE_S = LAGS * STEP_S
"""The loop counts an unanswered trim as on its way, so it must not be dropped meanwhile."""
_TRIM_HEARTBEAT_S = 20.0
_DISPATCH_LIFE_S = 30.0
_OUT_OF_REACH_SHARE = 0.01
_RUN_OUT: dict[str, Alert] = {"prices": "no_prices", "carbon": "no_carbon", "weather": "no_weather"}
_NEW_FLEET = 1.25
"""A fleet that has grown by this factor at once is not the one that the loop has learnt."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    capacity: Capacity = 0.25
    aims: Aims = field(default_factory=Aims)
    open_loop: bool = False
    """Send no trims, as in the paper."""
    private: bool = False
    """Serve private devices too."""
    random_targets: RandomTargets | None = None
    seed: int = 0
    holdout: float = 0.0
    """The share of homes that each event leaves alone, as its control group."""


class Surroundings(NamedTuple):
    """What the shell knows and the decisions do not."""

    origin_s: float = 0.0
    connected: bool = True
    flooded: bool = False
    speed: float = 1.0
    dropped: Mapping[str, int] = {}
    stands_still: bool = False
    """In an emulated run's lead-in."""


class Aggregator:
    def __init__(self, settings: Settings, topics: Topics, send: Send) -> None:
        self.orders = Orders()
        self.regulation: Series | None = None
        """A recorded signal, in UTC. A live one overrides it."""
        self.snapshot: Snapshot | None = None
        self.emulator: messages.Emulator | None = None
        self.stamp = messages.Stamper()
        self.roster = Roster()
        self.election = Election(self.stamp.session)
        self._allocator = Allocator(
            settings.capacity, settings.random_targets, settings.seed, settings.aims
        )
        self.foresight = self._allocator.foresight
        self.periods = Periods(
            self.roster, topics, self.stamp, send, self._allocator, settings.seed
        )
        self._settings, self._topics, self._send = settings, topics, send
        self.periods.holdout = Holdout(settings.holdout)
        self.private = self.periods.private = (
            PrivateFleet(self.roster, self.periods.holdout, topics, self.stamp, send)
            if settings.private
            else None
        )
        self._meter = Metering()
        self._notices = Notices(self.stamp)
        self._signal, self._signal_until_s = 0.0, -math.inf
        self._trimmed_s = -math.inf
        self._closed_kw, self._ramp = 0.0, Ramp()

    def devices(self) -> list[DeviceView]:
        return self.roster.views()

    def hear_meter(self, meter: messages.Meter) -> None:
        if not (self.private and self.private.adds_to(meter)):
            self._take_reading(meter)

    def _take_reading(self, meter: messages.Meter) -> None:
        self._meter.hear(meter)
        if meter.feeder != self.periods.feeder:
            self.periods.feeder, self.roster.changed = meter.feeder, True

    def hear_regulation(self, sample: messages.Regulation, now_s: float) -> None:
        self._signal = sample.signal
        self._signal_until_s = now_s + min(sample.expires_s - sample.sent_s, _SIGNAL_LIFE_S)

    def tick(self, now_s: float, utc_s: float, around: Surroundings) -> Snapshot:
        # The step in progress: the one that the meter has just measured.
        utc_s -= (utc_s - around.origin_s) % STEP_S
        leads = self.election.leads(now_s, utc_s, around.connected)
        if not (leads and around.connected):  # Nobody can say who will be back.
            self.periods.forget()
        total = self.private and self.private.reading(now_s, utc_s, self.periods.number)
        if total and not around.stands_still:
            self._meter.note_members(len(self.roster.nameless))
            self._take_reading(total)
        known_kw = self._allocator.totals.reach.baseline_kw
        self.periods.refresh()
        totals, meter = self._allocator.totals, self._meter
        meter.count_in(totals.reach.baseline_kw - known_kw)
        reach, rated_kw = totals.reach, totals.rated_kw
        self.foresight.origin_s = around.origin_s
        if leads:
            self._allocator.revise(self.orders, utc_s)
        plan = self._allocator.planner.advance(self.orders, utc_s)
        signal = self._signal_at(now_s, utc_s)
        target_kw = self._allocator.target_kw(plan, signal or 0.0)
        reached_kw = self._allocator.reached_kw(target_kw)
        # The plan knows how far beyond their ranges the devices can go.
        shortfall_kw = (
            target_kw - reached_kw if target_kw != plan.power_kw or plan.driver != "plan" else 0.0
        )
        meter.step(now_s, totals, reached_kw)
        closed = leads and around.connected and self._closed()
        self._note_return(utc_s, rated_kw * closed, around.origin_s)
        # Behind a large round a trim would come late, and would hold up the targets as well.
        crowded = self.periods.crowded(self.orders, utc_s, around.origin_s)
        trim = self._trim(now_s, utc_s, signal, closed and not crowded)
        regulating = plan.regulates and signal is not None
        alerts: dict[Alert, bool] = {
            "broker_lost": not around.connected,
            "standby": self.election.has_rival(now_s),
            "no_devices": leads and bool(self.periods.number) and not rated_kw,
            **meter.alerts(now_s),
            "out_of_reach": 0 < _OUT_OF_REACH_SHARE * rated_kw < abs(shortfall_kw),
            "flood": around.flooded,
            "capped": totals.capped,
            **{
                _RUN_OUT[subject]: True
                for subject in self.foresight.run_out(utc_s)
                if not around.stands_still
            },
            **(self.private.alerts(now_s) if self.private and leads else {}),
        }
        every_s, noise, other_kw = meter.learnt()
        self.snapshot = Snapshot(
            utc_s=utc_s,
            period=self.periods.number,
            driver="regulation" if regulating else plan.driver,
            event_id=plan.event_id,
            power_kw=meter.power_kw,
            target_kw=target_kw,
            baseline_kw=reach.baseline_kw,
            min_kw=reach.min_kw,
            max_kw=reach.max_kw,
            rated_kw=rated_kw,
            shortfall_kw=shortfall_kw,
            closed_loop=closed,
            trim=trim,
            delay_s=loop.delay_s(meter.loop) if closed else None,
            devices=self._counts(),
            alerts=tuple(alert for alert, raised in alerts.items() if raised),
            dropped=dict(around.dropped),
            meter_every_s=every_s,
            meter_noise=noise,
            other_load_kw=other_kw,
            speed=around.speed,
            emulator=self.emulator,
            tally=self.periods.holdout.tally,
            regulation_kw=self._allocator.swing_kw(plan),
        )
        if leads and around.connected:
            self._dispatch(self.snapshot)
            scale = slow_scale(plan, reach.baseline_kw) if any(totals.slow) else None
            if notice := self._notices.due(self.orders, scale, now_s, utc_s):
                self._send(self._topics.notice, notice)
            self._share(now_s, utc_s, self.periods.gather(self.orders, utc_s))
            self.periods.call(self.orders, utc_s, around.origin_s)
            if self.private:
                self.private.announce(now_s, utc_s, closed)
        return self.snapshot

    def _counts(self) -> dict[messages.DeviceState, int]:
        named = {state: self.roster.counts[state] for state in messages.DEVICE_STATES}
        return self.private.recount(named) if self.private else named

    def allocate_if_gathered(self, now_s: float, utc_s: float, lull: bool = False) -> None:
        """Do not wait for the tick once the last range is in."""
        if (start_s := self.periods.gather(self.orders, utc_s, lull)) is not None:
            self._share(now_s, utc_s, start_s)

    def _share(self, now_s: float, utc_s: float, start_s: float | None) -> None:
        """Send the targets that are due, for the next step or for a period's `start_s`."""
        if start_s is not None:
            self._meter.end_period(self.periods.drawn)
        plan = self._plan(max(start_s or 0.0, utc_s + STEP_S))
        # With a meter, the trim follows the signal; without one, the targets have to.
        signal = None if self._closed() else self._signal_at(now_s, utc_s)
        self.periods.share(plan, signal or 0.0, utc_s)

    def _plan(self, utc_s: float) -> Plan:
        return self._allocator.planner.ahead(self.orders, utc_s)

    def _signal_at(self, now_s: float, utc_s: float) -> float | None:
        if now_s < self._signal_until_s:
            return min(max(self._signal, -1.0), 1.0)
        recorded = self.regulation
        if recorded and recorded.time_s[0] <= utc_s <= recorded.time_s[-1] + _SIGNAL_LIFE_S:
            return min(max(float(recorded.held(utc_s)), -1.0), 1.0)
        return None

    def _closed(self) -> bool:
        steers = bool(self.periods.number and self._allocator.totals.rated_kw)
        trims = not (self.orders.released or self._settings.open_loop)
        return steers and trims and loop.is_live(self._meter.loop)

    def _note_return(self, utc_s: float, closed_kw: float, origin_s: float) -> None:
        """When the loop closes on a fleet that was left alone, ramp up from where that is."""
        before_kw, self._closed_kw = self._closed_kw, closed_kw
        if closed_kw <= _NEW_FLEET * before_kw:
            return
        meter = self._meter
        if before_kw:
            meter.meet_new_fleet()
        loop.expect(meter.loop, self.periods.round_trip_s + max(utc_s - meter.sent_s, 0.0))
        if self.periods.feeder and meter.questions(self._allocator.totals):
            self.periods.open_at(utc_s + WATCH_S)
        if utc_s > origin_s + LEAST_LIFE_S:  # An emulated run begins at its target.
            self._ramp = Ramp(meter.power_kw or 0.0, utc_s)

    def _trim(self, now_s: float, utc_s: float, signal: float | None, closed: bool) -> float:
        meter = self._meter
        if not (closed and loop.can_steer(meter.loop)):
            loop.skip_step(meter.loop, meter.reading_kw)
            return 0.0
        rated_kw, devices = self._allocator.totals.rated_kw, self._allocator.totals.devices
        ahead = self._plan(utc_s + loop.lead_s(meter.loop))
        # This ramp holds the fleet back, but never pushes it down: the meter may have been partial.
        ceiling_kw = max(self._ramp.ceiling_kw(utc_s, rated_kw), meter.power_kw or 0.0)
        trim = loop.next_trim(
            meter.loop,
            meter.reading_kw,
            rated_kw,
            devices,
            ahead.power_kw,
            self._allocator.swing_kw(ahead),
            signal or 0.0,
            min(ahead.limit_kw, ceiling_kw),
        )
        # A zero is only worth a broadcast now and then, to say that the loop is still closed.
        if trim or now_s >= self._trimmed_s + _TRIM_HEARTBEAT_S:
            self._trimmed_s = now_s
            stamp = self.stamp(utc_s, _TRIM_LIFE_S)
            self._send(self._topics.trim, messages.Trim(**stamp, probability=float(trim)))
            if self.private:
                self.private.trim(float(trim), devices, stamp)
        return float(trim)

    def _dispatch(self, snapshot: Snapshot) -> None:
        dispatch = messages.Dispatch(
            **self.stamp(snapshot.utc_s, _DISPATCH_LIFE_S),
            leading_since_s=self.election.since_utc_s or 0.0,
            baseline_kw=snapshot.baseline_kw,
            target_kw=min(snapshot.target_kw, messages.MAX_FLEET_KW),
            shortfall_kw=snapshot.shortfall_kw,
            tally=snapshot.tally and (snapshot.tally.until_s, snapshot.tally.sums),
        )
        self._send(self._topics.dispatch, dispatch)
