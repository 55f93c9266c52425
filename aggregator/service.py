"""The aggregator's shell: the link, the clock, and the wiring between them and its decisions."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial

from thermofleet.aggregator.control.snapshot import Alert, Snapshot
from thermofleet.aggregator.control.steering import Aggregator, Settings, Surroundings
from thermofleet.aggregator.forecast_store import ForecastStore, series_of
from thermofleet.aggregator.orders.replication import Replication
from thermofleet.aggregator.orders.standing import StandingOrders
from thermofleet.aggregator.rate_limit import RateLimit
from thermofleet.common import messages
from thermofleet.common.clock import Clock, RealClock
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Link, Packet
from thermofleet.common.plant_clock import PlantClock
from thermofleet.common.private_messages import Beat
from thermofleet.common.sealed_reports import FEWEST, Lane, unpack_piece
from thermofleet.common.series import Series
from thermofleet.common.topics import EVERY, Topics, name_in

_log = logging.getLogger(__name__)

_WEATHER_EVERY_S = 60.0
_WEATHER_LIFE_S = 600.0
_ALERT_QUIET_S = 600.0
_LULL_S = 0.5
_ALERTS: dict[Alert, str] = {
    "standby": "another aggregator steers this fleet; standing by",
    "no_devices": "no device has reported a range",
    "stale_meter": "no fresh meter reading; running open loop",
    "stuck_meter": "the meter repeats one value, though the fleet has moved; running open loop",
    "spiking_meter": "the meter has spiked; those readings were ignored",
    "out_of_reach": "the target is out of the fleet's reach; shortfall {shortfall_kw:+.1f} kW",
    "shuffler_lost": "a shuffler does not answer; its devices will return to their thermostats",
    "small_fleet": f"a shuffler has fewer than {FEWEST} devices, so they run on their thermostats",
    "no_prices": "there are no prices for now; with nothing to plan by, the baseline is followed",
    "no_carbon": "there is no carbon intensity for now; it is left out of the plan",
    "no_weather": "the weather forecast has run out; returning to the baseline",
    "capped": "some devices claim more power than their rating allows, and count for less",
}


class Service:
    def __init__(self, link: Link, topics: Topics, clock: Clock, settings: Settings) -> None:
        self.core = Aggregator(settings, topics, self._send)
        self.forecasts = ForecastStore(self.core.foresight)
        self.outdoor_c: Series | None = None
        """The weather by UTC time, if it is ours to publish."""
        self._link, self._topics, self._clock = link, topics, clock
        self._inbox = Inbox(link.drops)
        self._rate_limit = RateLimit(
            link,
            {topics.range: self._on_range, topics.status: self._on_status},
            lambda: self.core.roster.devices,
        )
        self._replication: Replication | None = None
        self._alerts: tuple[Alert, ...] = ()
        self._said_s: dict[str, float] = {}
        self._lull: asyncio.TimerHandle | None = None
        link.subscribe(topics.meter, self._on_meter)
        link.subscribe(topics.regulation, self._on_regulation)
        link.subscribe(topics.forecast, self._on_forecast)
        link.subscribe(topics.dispatch, self._on_dispatch)
        link.subscribe(topics.emulator, self._on_emulator)
        if settings.private:
            link.subscribe(topics.beat(EVERY), self._on_beat)
            link.subscribe(topics.batch(EVERY), self._on_batch)
        if isinstance(clock, RealClock):
            link.subscribe(topics.clock, self._on_stray_clock)

    def share(self, standing: StandingOrders, address: str) -> None:
        """Keep `standing` the same as any other aggregator's. Orders for it go to `address`."""
        publish = partial(self._publish, self._topics.dispatch)
        self._replication = Replication(
            standing, address, self.core.election, self.core.stamp, publish
        )

    async def run(self, on_tick: Callable[[Snapshot], None]) -> None:
        async for _ in self._clock.ticks():
            on_tick(self.tick())

    def tick(self) -> Snapshot:
        clock, link = self._clock, self._link
        self._rate_limit.tick(clock.now_s())
        around = Surroundings(
            clock.origin_s, link.connected, self._rate_limit.flooded, clock.speed, link.drops.counts
        )
        around = around._replace(stands_still=self._stands_still)
        snapshot = self.core.tick(clock.now_s(), clock.utc_s(), around)
        if self._replication:
            self._replication.follow_lead(snapshot.utc_s)
        self._publish_weather()
        self._log_alerts(snapshot)
        if isinstance(clock, PlantClock):
            # Or the plant would take a standby's answer for the leader's, and not wait.
            clock.silent = "standby" in snapshot.alerts
        return snapshot

    def _send(self, topic: str, message: messages.Message) -> None:
        if self._replication and isinstance(message, messages.Dispatch):
            self._replication.beat(message)
        else:
            self._publish(topic, message)

    def _publish(self, topic: str, message: messages.Message) -> None:
        self._link.publish(topic, message.encode())

    def _due(self, what: str, every_s: float) -> bool:
        now_s = self._clock.now_s()
        if what in self._said_s and now_s < self._said_s[what] + every_s:
            return False
        self._said_s[what] = now_s
        return True

    def _publish_weather(self) -> None:
        leads = self.core.election.since_utc_s is not None
        series, utc_s = self.outdoor_c, self._clock.utc_s()
        if (
            series
            and utc_s <= series.time_s[-1]
            and leads
            and self._due("weather", _WEATHER_EVERY_S)
        ):
            stamp = self.core.stamp(utc_s, _WEATHER_LIFE_S)
            weather = messages.Weather(**stamp, outdoor_c=float(series.linear(utc_s)))
            self._link.publish(self._topics.weather, weather.encode())

    def _log_alerts(self, snapshot: Snapshot) -> None:
        for alert in snapshot.alerts:
            if alert in _ALERTS and alert not in self._alerts and self._due(alert, _ALERT_QUIET_S):
                _log.warning("%s", _ALERTS[alert].format(shortfall_kw=snapshot.shortfall_kw))
        self._alerts = snapshot.alerts

    def _read(self, kind: type[messages.M], packet: Packet) -> messages.M | None:
        return self._inbox.receive(kind, packet, self._clock)

    def _on_range(self, name: str, packet: Packet) -> None:
        if report := self._read(messages.Range, packet):
            utc_s = self._clock.utc_s()
            if not self.core.periods.hear_range(name, report, utc_s):
                if self.core.periods.number:
                    self._link.drops.note("for another period", packet.topic)
            elif isinstance(self._clock, RealClock):
                # On the plant's clock, targets go out on the tick, as they do in the simulator.
                self._allocate(lull=False)

    def _allocate(self, lull: bool) -> None:
        self.core.allocate_if_gathered(self._clock.now_s(), self._clock.utc_s(), lull)
        if self._lull:
            self._lull.cancel()
        if not (lull or self.core.periods.number):
            self._lull = asyncio.get_running_loop().call_later(_LULL_S, self._allocate, True)

    def _on_status(self, name: str, packet: Packet) -> None:
        if status := self._read(messages.Status, packet):
            self.core.roster.hear_status(name, status, self._clock.utc_s())
            if status.private and not self.core.private and self._due("private", _ALERT_QUIET_S):
                _log.warning("private devices have connected; only --private steers them")

    def _on_beat(self, packet: Packet) -> None:
        if self.core.private and (beat := self._read(Beat, packet)):
            self.core.private.hear_beat(name_in(packet.topic), beat, self._clock.now_s())

    def _on_batch(self, packet: Packet) -> None:
        assert self.core.private is not None
        try:
            piece = unpack_piece(packet.payload)
        except ValueError as error:
            self._link.drops.note("malformed", packet.topic, str(error))
            return
        if self.core.election.since_utc_s is None:  # A standby has not the leader's key.
            return
        for _ in range(self.core.private.hear_piece(name_in(packet.topic), piece)):
            self._link.drops.note("impossible report", packet.topic)
        if piece.lane == Lane.RANGES and isinstance(self._clock, RealClock):
            self._allocate(lull=False)

    @property
    def _stands_still(self) -> bool:
        """In the lead-in nothing switches, which would teach the loop that trims do nothing."""
        return isinstance(self._clock, PlantClock) and self._clock.time_s < 0

    def _on_meter(self, packet: Packet) -> None:
        if (meter := self._read(messages.Meter, packet)) and not self._stands_still:
            self.core.hear_meter(meter)

    def _on_regulation(self, packet: Packet) -> None:
        if sample := self._read(messages.Regulation, packet):
            self.core.hear_regulation(sample, self._clock.now_s())

    def _on_forecast(self, packet: Packet) -> None:
        if forecast := self._read(messages.Forecast, packet):
            try:
                self.forecasts.take(forecast.subject, series_of(forecast), self._clock.utc_s())
            except ValueError as error:
                self._link.drops.note("malformed", packet.topic, str(error))

    def _on_emulator(self, packet: Packet) -> None:
        self.core.emulator = self._read(messages.Emulator, packet) or self.core.emulator

    def _on_dispatch(self, packet: Packet) -> None:
        # Two senders share this topic, and a rival's clock may differ, so order means nothing.
        dispatch = self._inbox.parse(messages.Dispatch, packet.topic, packet.payload)
        if dispatch and not packet.retained and dispatch.session != self.core.stamp.session:
            self.core.election.hear(dispatch, self._clock.now_s())
            if self._replication and self._clock.started:
                try:
                    self._replication.hear(dispatch, self._clock.utc_s())
                except ValueError:
                    self._link.drops.note("malformed", packet.topic, "its orders cannot be read")

    def _on_stray_clock(self, packet: Packet) -> None:
        tick = self._inbox.parse(messages.Clock, packet.topic, packet.payload)
        if tick and tick.speed != 1 and self._due("clock", _ALERT_QUIET_S):
            _log.warning("a plant runs this fleet on a sped-up clock; follow it with --clock plant")
