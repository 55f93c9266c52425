"""The agents' side of the fleet's protocol, for one agent or for many on one connection."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from thermofleet.common import messages
from thermofleet.common.broker import Broker
from thermofleet.common.clock import Clock
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Link, Packet
from thermofleet.common.topics import EVERY, Topics, name_in
from thermofleet.device_agent.control.agent import Agent

_REPORT_LIFE_S = 60.0
_ASK_AGAIN_S = 8.0
# Beyond this many, one wildcard is cheaper than a filter each.
_MOST_NAMED_FILTERS = 50

_Round = tuple[str, int]
"""An aggregator's session and one of its periods."""


@dataclass(slots=True)
class Member:
    """What has passed between one agent and the fleet."""

    name: str
    agent: Agent
    told: tuple[messages.DeviceState, bool] | None = None
    """Its state, and whether it is switched off."""
    offered: _Round | None = None
    offered_s: float = -math.inf
    last_mean_kw: float | None = None
    served: _Round | None = None
    metered_kw: float | None = None


def filters_for(topic_of: Callable[[str | None], str], names: Mapping[str, object]) -> list[str]:
    """The filters that cover one kind of topic for all of these devices."""
    return [topic_of(EVERY)] if len(names) > _MOST_NAMED_FILTERS else list(map(topic_of, names))


class Presence:
    """A connection to the fleet's broker whose will marks its devices offline."""

    def __init__(self, broker: Broker, topics: Topics, name: str) -> None:
        self.name, self.topics = name, topics
        self.stamp = messages.Stamper()
        offline = messages.Status(state="offline", session=self.stamp.session)
        self.link = Link(broker, will=Packet(topics.status(name), offline.encode()))


class FleetClient:
    """Hands the fleet's messages to agents, and reports for them. Call `after_tick` each tick."""

    def __init__(self, presence: Presence, clock: Clock, agents: Mapping[str, Agent]) -> None:
        self._name, self._stamp = presence.name, presence.stamp
        self._link, self._topics = presence.link, presence.topics
        self._clock = clock
        self._inbox = Inbox(presence.link.drops)
        self._members = {name: Member(name, agent) for name, agent in agents.items()}
        self._round: _Round | None = None
        self._metered_until_s = -math.inf
        self._link.on_connect(self._announce_again)
        self._listen()

    def _listen(self) -> None:
        link, topics = self._link, self._topics
        link.subscribe(topics.period, self._on_period)
        link.subscribe(topics.trim, self._on_trim)
        link.subscribe(topics.roll_call, self._on_roll_call)
        link.subscribe(filters_for(topics.target, self._members), self._on_target)

    def follow_weather(self, link: Link) -> None:
        """Take the outdoor temperature from the fleet's `weather` topic on `link`."""
        link.subscribe(self._topics.weather, self._on_weather)

    def after_tick(self) -> None:
        metered = self._clock.now_s() < self._metered_until_s
        for member in self._members.values():
            if (state := member.agent.state, member.agent.switched_off) != member.told:
                self._announce(member, state)
            if metered and self._draw_kw(member.agent) != member.metered_kw:
                self._report_draw(member)

    def _announce_again(self) -> None:
        for member in self._members.values():
            member.told = member.served = None

    def _announce(self, member: Member, state: messages.DeviceState) -> None:
        member.told = state, member.agent.switched_off
        if state != "online":
            member.served = None
        via = None if member.name == self._name else self._name
        off = member.agent.switched_off or None
        status = messages.Status(state=state, session=self._stamp.session, via=via, off=off)
        self._link.publish(self._topics.status(member.name), status.encode())

    def _read(self, kind: type[messages.M], packet: Packet) -> messages.M | None:
        return self._inbox.receive(kind, packet, self._clock)

    def _on_period(self, packet: Packet) -> None:
        if period := self._read(messages.Period, packet):
            self._take_period(period)

    def _take_period(self, period: messages.Period) -> None:
        before, self._round = self._round, (period.session, period.period)
        new_aggregator = before is None or before[0] != period.session
        for member in self._members.values():
            member.agent.belief.tell_time(self._clock.utc_s())
            state = member.agent.state
            # A range says "online" too; only a host's name would be news beside it.
            implied = state == "online" and member.name == self._name
            if (new_aggregator and not implied) or (before != self._round and state != "online"):
                self._announce(member, state)
            member.agent.holdout.open_period(period.holdout, period.draw, period.counts)
            if period.released or member.agent.holdout.held:
                member.agent.release(self._clock.now_s())
            # The period is repeated, so this is also how a lost range or target is made good.
            if state == "online" and member.served != self._round:
                self._offer(member, period)
                if period.released:  # No target will come to say that the range arrived.
                    member.served = self._round

    def _offer(self, member: Member, period: messages.Period) -> None:
        now_s = self._clock.now_s()
        if member.offered != self._round:
            member.last_mean_kw = member.agent.take_mean_kw()
        elif now_s < member.offered_s + _ASK_AGAIN_S:
            return
        member.offered, member.offered_s = self._round, now_s
        stamp = self._stamp(self._clock.utc_s(), _REPORT_LIFE_S)
        report = messages.Range(**stamp, period=period.period, **self._range_of(member, period))
        self._link.publish(self._topics.range(member.name), report.encode())

    def _range_of(self, member: Member, period: messages.Period) -> dict[str, Any]:
        """The fields of a range. A private device sends those of `sealed_reports.RANGE_FIELDS`."""
        agent, now_s = member.agent, self._clock.now_s()
        offer = agent.offer(period.duration_s, now_s)
        fields = offer._asdict() | {"last_mean_kw": member.last_mean_kw, "slow": agent.slow or None}
        if answer := agent.holdout.answer(period.asks):
            event_kwh = round(min(answer[1], messages.MAX_EVENT_KWH), 3)
            fields |= {"event_kwh": event_kwh, "held": answer[0] or None}
        if agent.holdout.held:  # It has nothing to offer but what its thermostat draws.
            fields |= {"min_kw": offer.baseline_kw, "max_kw": offer.baseline_kw}
        elif period.warmer_c is not None:
            stock = agent.stock(offer, period.warmer_c, now_s)._asdict()
            fields |= {name: round(value, 3) for name, value in stock.items()}
        return fields

    def _on_target(self, packet: Packet) -> None:
        member = self._members.get(name_in(packet.topic))
        if member is None or (target := self._read(messages.Target, packet)) is None:
            return
        # Counted on our own monotonic clock, so a jump of the wall clock cannot prolong it.
        life_s = target.expires_s - max(target.sent_s, self._clock.utc_s())
        if not member.agent.holdout.held:
            member.agent.set_target(target.power_kw, self._clock.now_s() + life_s, target.turn)
        member.served = (target.session, target.period)

    def _on_trim(self, packet: Packet) -> None:
        if packet.retained:
            self._inbox.drops.note("retained", packet.topic)
        elif trim := self._read(messages.Trim, packet):
            now_s = self._clock.now_s()
            for member in self._members.values():
                # A trim is sized for the devices that the aggregator counts; one that has just
                # come back is not yet among them.
                if member.served:
                    member.agent.set_trim(trim.probability, now_s)

    def _on_weather(self, packet: Packet) -> None:
        if weather := self._read(messages.Weather, packet):
            now_s = self._clock.now_s()
            for member in self._members.values():
                member.agent.sense_outdoor(weather.outdoor_c, now_s)

    def _on_roll_call(self, packet: Packet) -> None:
        if call := self._read(messages.RollCall, packet):
            self._metered_until_s = self._clock.now_s() + call.expires_s - call.sent_s
            for member in self._members.values():
                if self._draw_kw(member.agent) is not None:
                    self._report_draw(member)

    @staticmethod
    def _draw_kw(agent: Agent) -> float | None:
        return min(agent.draw_kw, messages.MAX_DEVICE_KW) if agent.state == "online" else None

    def _report_draw(self, member: Member) -> None:
        member.metered_kw = self._draw_kw(member.agent)
        stamp = self._stamp(self._clock.utc_s(), _REPORT_LIFE_S)
        report = messages.Switch(**stamp, power_kw=member.metered_kw)
        self._link.publish(self._topics.switch(member.name), report.encode())
