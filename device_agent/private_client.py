"""The agents' side of the private protocol: a status that never changes, and sealed reports."""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

from thermofleet.common import messages, sealing
from thermofleet.common.clock import Clock
from thermofleet.common.link import Packet
from thermofleet.common.private_messages import Call, Keys, signed_text
from thermofleet.common.sealed_reports import Envelope, Lane, cohort_of, pack_envelope
from thermofleet.common.timing import HANDOVER_S
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.reporter import Reporter
from thermofleet.device_agent.fleet_client import FleetClient, Member, Presence
from thermofleet.device_agent.membership import Membership


class PrivateClient(FleetClient):
    def __init__(
        self,
        presence: Presence,
        clock: Clock,
        agents: Mapping[str, Agent],
        membership: Membership,
        rng_for: Callable[[str], random.Random] = lambda _: random.SystemRandom(),
    ) -> None:
        self._membership = membership
        self._reporters = {name: Reporter(agent, rng_for(name)) for name, agent in agents.items()}
        self._turns = {name: rng_for(f"{name}/turn").random() for name in agents}
        self._ranges: dict[str, dict[str, float]] = {}
        self._call: Call | None = None
        self._offered_keys: Keys | None = None
        self._keys: Keys | None = None
        """The latest that were signed, and that a call agreed with."""
        self._census = -1
        self._call_until_s = self._level_until_s = -math.inf
        super().__init__(presence, clock, agents)

    def _listen(self) -> None:
        link, topics, cohorts = self._link, self._topics, defaultdict(list)
        for member in self._members.values():
            cohorts[cohort_of(member.name)].append(member)
        for cohort, members in cohorts.items():
            link.subscribe(topics.cohort_trim(cohort), partial(self._on_cohort_trim, members))
        link.subscribe(topics.call, self._on_call)
        link.subscribe(topics.keys(self._membership.shuffler), self._on_keys)

    def after_tick(self) -> None:
        now_s, call, keys = self._clock.now_s(), self._call, self._keys
        heard = call if call and keys and now_s < self._call_until_s else None
        for name, member in self._members.items():
            if member.told is None:
                self._announce(member, "online")
            if member.agent.state != "online":
                member.served = None
            if heard and heard.closed and member.served:
                member.agent.set_trim(0.0, now_s)
            for lane, report in self._reporters[name].tick(now_s, heard.cover if heard else 0.0):
                self._send(name, lane, report)

    def _announce(self, member: Member, state: messages.DeviceState) -> None:
        """By name, a device says only that it is connected."""
        if member.told is None:
            member.told, via = ("online", False), None if member.name == self._name else self._name
            status = messages.Status(
                state="online", session=self._stamp.session, via=via, private=True
            )
            self._link.publish(self._topics.status(member.name), status.encode())

    def _offer(self, member: Member, period: messages.Period) -> None:
        """It holds for the whole period, however often it is asked for."""
        if member.offered != self._round:
            member.offered, member.last_mean_kw = self._round, member.agent.take_mean_kw()
            fields, before = self._range_of(member, period), self._ranges.get(member.name)
            if before and member.last_mean_kw is not None:
                fields["unused_kw"] = before["baseline_kw"] - member.last_mean_kw
            self._ranges[member.name] = {k: float(v) for k, v in fields.items() if v is not None}

    def _on_call(self, packet: Packet) -> None:
        if (call := self._read(Call, packet)) is None:
            return
        if self._round is None or self._round[0] != call.session:  # It has not heard of us.
            for member in self._members.values():
                member.told = None
        now_s, late_s = self._clock.now_s(), max(self._clock.utc_s() - call.sent_s, 0.0)
        self._call, self._level_until_s = call, now_s + call.level_s - late_s
        self._call_until_s = now_s + call.expires_s - call.sent_s
        self._take_period(call)
        self._answer(call)

    def _on_keys(self, packet: Packet) -> None:
        if (keys := self._read(Keys, packet)) is None:
            return
        text = signed_text(keys.key, keys.own_key, keys.ranges)
        signer = self._membership.shuffler_key
        if signer and not sealing.is_signed(signer, text, keys.signature):
            self._link.drops.note("not signed by our shuffler", packet.topic)
            return
        self._offered_keys = keys
        if self._call:
            self._answer(self._call)

    def _answer(self, call: Call) -> None:
        """A key that only we were given would mark our reports, so the shuffler must agree."""
        before, keys, now_s = self._keys, self._offered_keys, self._clock.now_s()
        if keys and (keys.key, keys.ranges) == (call.key, call.ranges):
            self._keys, census, self._census = keys, self._census, call.census
            for name, reporter in self._reporters.items():
                if before is None or before.ranges != keys.ranges:
                    self._send(name, Lane.RANGES, self._range_report(name))
                if census != call.census:
                    reporter.hear_census(now_s, call.spread_s)
        if call.level is not None and self._keys and self._keys.ranges == call.ranges:
            self._follow(call.level)

    def _range_report(self, name: str) -> bytes:
        offered = self._members[name].offered == self._round
        return self._reporters[name].range(self._ranges[name] if offered else None)

    def _follow(self, level: float) -> None:
        for name, member in self._members.items():
            if member.offered == self._round and member.agent.state == "online":
                low_kw, high_kw = (self._ranges[name][edge] for edge in ("min_kw", "max_kw"))
                turn, member.served = self._turns[name], self._round
                until_s = self._level_until_s + messages.LEAST_GRACE_S + turn * HANDOVER_S
                if not member.agent.holdout.held:
                    member.agent.set_target(low_kw + level * (high_kw - low_kw), until_s, turn)

    def _on_cohort_trim(self, members: list[Member], packet: Packet) -> None:
        if not packet.retained and (trim := self._read(messages.Trim, packet)):
            now_s = self._clock.now_s()
            for member in members:
                self._reporters[member.name].hear_trim(trim.probability)
                if member.served:
                    member.agent.set_trim(trim.probability, now_s)

    def _send(self, name: str, lane: Lane, report: bytes) -> None:
        if keys := self._keys:
            inner = sealing.seal(report, keys.key, sealing.INNER)
            number = keys.ranges if lane == Lane.RANGES else self._census
            envelope = pack_envelope(Envelope(lane, number, self._membership.secret, inner))
            sealed = sealing.seal(envelope, keys.own_key, sealing.outer(name))
            self._link.publish(self._topics.sealed(name), sealing.key_id(keys.own_key) + sealed)
