"""The aggregator's side of a private fleet: it calls rounds, and is told sums."""

import math
import secrets
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from thermofleet.aggregator.control.holdout import Holdout
from thermofleet.aggregator.control.loop.cohorts import cohorts_for, cover_for
from thermofleet.aggregator.control.roster import Roster
from thermofleet.aggregator.control.shuffled import Shuffled
from thermofleet.aggregator.control.snapshot import Alert
from thermofleet.common import messages, sealing
from thermofleet.common.private_messages import Beat, Call
from thermofleet.common.sealed_reports import CENSUS_S, COHORTS, FEWEST, Lane, Piece, Standing
from thermofleet.common.timing import DAY_S, PERIOD_S, STEP_S
from thermofleet.common.topics import Topics

_SPREAD_S = CENSUS_S - 10
_HURRIED_EVERY_S, _FIRST_WAIT_S = 12.0, 20.0
_GREET_S, _ANSWERS_PER_S = 600.0, 500
_CALL_LIFE_S = CENSUS_S + 15
_FEEDER_LIFE_S, _RANGES_WAIT_S = 150.0, 36.0
_WORTH_A_ROUND = 0.02
"""Of the devices. Fewer that join or leave are taken to be like the rest."""
_MOST_SHUFFLERS = 256
_STAMP = messages.Stamped.model_fields.keys()


class PrivateFleet:
    def __init__(
        self,
        roster: Roster,
        holdout: Holdout,
        topics: Topics,
        stamp: messages.Stamper,
        send: Callable[[str, messages.Message], None],
    ) -> None:
        self._roster, self._topics, self._stamp, self._send = roster, topics, stamp, send
        self._holdout = holdout
        self._shufflers: dict[str, Shuffled] = {}
        self._openers = deque([sealing.Opener()], maxlen=2)
        self._period: dict[str, Any] = {}
        self._ended = self._ranges = self._cohort = 0
        self._censuses = deque([0], maxlen=2)
        self._said: dict[str, Any] = {}
        self._level: float | None = None
        self._level_until_s = self._spread_s = self._now_s = 0.0
        self._census_s = self._feeder_s = -math.inf
        self._first_s = self._keyed_s = math.inf
        self._hurried = self._closed = self._greets = False
        self._greeted = (0, -math.inf)
        self._named_kw: float | None = None

    def hear_beat(self, name: str, beat: Beat, now_s: float) -> None:
        if name not in self._shufflers and len(self._shufflers) >= _MOST_SHUFFLERS:
            return
        shuffler = self._shufflers.setdefault(name, Shuffled())
        if beat.session != shuffler.session or not shuffler.is_there(now_s):
            shuffler.meet(beat.session)
            self._hurried, self._census_s = True, -math.inf
        shuffler.heard_s, shuffler.too_few = now_s, beat.too_few
        if beat.too_few and shuffler.ranges:
            shuffler.ranges = []
            self._list()

    def hear_piece(self, name: str, piece: Piece) -> int:
        """Returns how many of its reports were refused."""
        if (shuffler := self._shufflers.get(name)) is None:
            return 0
        called = {Lane.CENSUS.value: self._censuses[-1], Lane.RANGES.value: self._ranges}
        if piece.lane == Lane.QUICK:
            shuffler.hear_quick(piece, self._open)
        elif piece.round != called.get(piece.lane) or shuffler.has(piece.lane, piece.round):
            return 0
        elif (reports := shuffler.whole(piece, self._open)) is not None:
            shuffler.too_few, before = False, shuffler.census.counts
            if piece.lane == Lane.RANGES:
                periods = self._period["period"], self._ended
                for report in shuffler.take_ranges(piece.round, reports, *periods):
                    self._holdout.add(report.held, report.event_kwh, report.rated_kw)
            else:
                shuffler.take_census(piece.round, reports)
            if piece.lane == Lane.RANGES or before != shuffler.census.counts:
                self._list()
        refused, shuffler.refused = shuffler.refused, 0
        return refused

    def open(self, period: messages.Period, utc_s: float) -> None:
        """The period that named devices were just told of, be it new or not."""
        fields = period.model_dump(exclude=set(_STAMP))
        before, self._period = self._period.get("period", 0), fields
        if before != period.period:
            self._ended, self._level = before, None
            self._call_ranges()
            self.announce(self._now_s, utc_s, self._closed)

    def is_awaited(self, since_s: float) -> bool:
        """Whether a shuffler may yet pass on its ranges, this long after they were called for."""
        there = [it for it in self._shufflers.values() if it.is_there(self._now_s)]
        silent = any(not it.too_few and it.period != self._period["period"] for it in there)
        return silent and since_s < _RANGES_WAIT_S

    def set_level(self, level: float | None, until_s: float, utc_s: float) -> None:
        self._level, self._level_until_s = level and round(level, 5), until_s
        self.announce(self._now_s, utc_s, self._closed)

    def announce(self, now_s: float, utc_s: float, closed: bool) -> None:
        """Call the rounds that are due, and broadcast if anything has changed."""
        self._now_s, self._closed, self._first_s = now_s, closed, min(self._first_s, now_s)
        if not self._period:
            return
        there = [it for it in self._shufflers.values() if it.is_there(now_s)]
        lacking = self._roster.private_online >= FEWEST and not any(map(self._is_counted, there))
        hurries = self._hurried or (lacking and any(not it.too_few for it in there))
        if now_s >= self._census_s + (_HURRIED_EVERY_S + self._hurry_s if hurries else CENSUS_S):
            self._call_census(hurries, there)
        counts = [it.census.counts.total() for it in there if self._is_counted(it)]
        metered = now_s < self._feeder_s + _FEEDER_LIFE_S
        said: dict[str, Any] = self._period | {
            "key": self._openers[-1].public,
            "ranges": self._ranges,
            "census": self._censuses[-1],
            "greets": self._greets,
            "spread_s": self._spread_s,
            "cover": 0.0 if metered or not counts else round(cover_for(min(counts)), 3),
            "closed": closed,
            "level": self._level,
        }
        said["released"] |= bool(there) and all(it.too_few for it in there)
        if said != self._said:
            self._said, left_s = said, min(max(self._level_until_s - utc_s, 0.0), 2 * PERIOD_S)
            call = Call(**self._stamp(utc_s, _CALL_LIFE_S), **said, level_s=left_s)
            self._send(self._topics.call, call)

    def trim(self, probability: float, devices: int, stamp: dict[str, Any]) -> None:
        count, chance = cohorts_for(probability, devices)
        for _ in range(count if probability else 0):
            self._cohort = (self._cohort + 1) % COHORTS
            trim = messages.Trim(**stamp, probability=chance)
            self._send(self._topics.cohort_trim(self._cohort), trim)

    def adds_to(self, meter: messages.Meter) -> bool:
        """Whether this reading is only of the named devices, so that ours are still to be added."""
        if meter.feeder:
            self._feeder_s = self._now_s
        elif self._roster.nameless:
            self._named_kw = meter.power_kw
        return not meter.feeder and bool(self._roster.nameless)

    def reading(self, now_s: float, utc_s: float, period: int) -> messages.Meter | None:
        """The reports' own total, if there is no feeder meter and nobody is missing from it."""
        self._now_s, named_kw, self._named_kw = now_s, self._named_kw, None
        steered = [it for it in self._shufflers.values() if it.ranges and it.period >= period]
        whole = all(it.is_there(now_s) and self._is_counted(it) for it in steered)
        if named_kw is None and self._roster.named_online:
            return None
        if now_s < self._feeder_s + _FEEDER_LIFE_S or not (steered and whole):
            return None
        power_kw = max(sum(it.census.total_kw for it in steered) + (named_kw or 0.0), 0.0)
        return messages.Meter(**self._stamp(utc_s, CENSUS_S), power_kw=power_kw, feeder=False)

    def recount(self, named: dict[messages.DeviceState, int]) -> dict[messages.DeviceState, int]:
        """By name, every private device is online until its will comes, which it may never do."""
        counted = (it.census.counts for it in self._shufflers.values() if self._is_counted(it))
        counts: Counter[Standing] = sum(counted, Counter())
        out, faulty = counts[Standing.OPTED_OUT] + counts[Standing.OFF], counts[Standing.FAULT]
        if not counts:
            return named
        return {
            "online": self._roster.named_online + counts[Standing.STEERED],
            "offline": named["offline"] + max(self._roster.private_online - counts.total(), 0),
            "opted_out": named["opted_out"] + out,
            "fault": named["fault"] + faulty,
        }

    def alerts(self, now_s: float) -> dict[Alert, bool]:
        known = self._shufflers.values()
        needed = [it for it in known if it.ranges and now_s < it.heard_s + DAY_S]
        gone = not any(it.is_there(now_s) for it in known) and now_s > self._first_s + _FIRST_WAIT_S
        return {
            "shuffler_lost": gone or not all(it.is_there(now_s) for it in needed),
            "small_fleet": self._roster.private_online > 0
            and any(it.too_few and it.is_there(now_s) for it in known),
        }

    @property
    def _hurry_s(self) -> float:
        """A large fleet's answers take a while, and a new call would make them all late."""
        return min(self._roster.private_online // _ANSWERS_PER_S, _SPREAD_S - STEP_S)

    def _is_counted(self, shuffler: Shuffled) -> bool:
        """Devices correct only their last two censuses."""
        return shuffler.census.round in self._censuses

    def _call_census(self, hurries: bool, there: list[Shuffled]) -> None:
        now_s = self._now_s
        self._keyed_s = min(self._keyed_s, now_s)
        if now_s >= self._keyed_s + PERIOD_S:
            self._keyed_s = now_s
            self._openers.append(sealing.Opener())
        self._censuses.append(secrets.randbits(32))
        self._census_s, self._spread_s = now_s, self._hurry_s if hurries else _SPREAD_S
        arrivals, greeted_s = self._greeted
        self._greets = hurries or arrivals != self._roster.arrivals or now_s >= greeted_s + _GREET_S
        if self._greets:
            self._greeted = self._roster.arrivals, now_s
        if self._hurried or any(map(self._has_changed, there)):
            self._call_ranges()
        self._hurried = False

    def _has_changed(self, shuffler: Shuffled) -> bool:
        steered = shuffler.census.counts[Standing.STEERED] * (not shuffler.too_few)
        offered = len(shuffler.ranges) * (shuffler.period == self._period["period"])
        return bool(abs(steered - offered) > _WORTH_A_ROUND * offered)

    def _call_ranges(self) -> None:
        self._ranges = secrets.randbits(32)

    def _open(self, sealed: bytes) -> bytes | None:
        opened = (opener.open(sealed, sealing.INNER) for opener in reversed(self._openers))
        return next(filter(None, opened), None)

    def _list(self) -> None:
        lists = (it.devices(self._is_counted(it)) for it in self._shufflers.values())
        self._roster.nameless = [device for devices in lists for device in devices]
        self._roster.changed = True
