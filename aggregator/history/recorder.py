"""Holds each tick's numbers in memory until the history has them."""

import asyncio
from collections import deque
from dataclasses import replace

import numpy as np

from thermofleet.aggregator.control.snapshot import Snapshot
from thermofleet.aggregator.history import power, tallies
from thermofleet.aggregator.history.database import Database
from thermofleet.aggregator.history.power import Period, Sample
from thermofleet.aggregator.history.scores import Scores, scores_of
from thermofleet.common.holdout import Tally
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S

SCORED_S = HOUR_S
"""The live error and score look back this far."""

_STEP_S = int(STEP_S)
_BATCH = 2000


class Recorder:
    def __init__(self, database: Database, retention_days: int) -> None:
        self.lost = 0
        """Samples that never reached the disk, because it failed for longer than a day."""
        self._database, self._retention_days = database, retention_days
        self._samples: deque[Sample] = deque(maxlen=int(DAY_S / STEP_S))
        self._periods: deque[Period] = deque(maxlen=1000)
        self._recent: deque[Sample] = deque(maxlen=int(SCORED_S / STEP_S))
        self._scores: Scores | None = None
        self._tally: Tally | None = None
        self._tallies: dict[tuple[str, float], Tally] = {}
        self._flushing = asyncio.Lock()

    def add(self, now: Snapshot) -> None:
        if not now.period:  # No device has been asked yet, so there is no baseline.
            return
        if now.tally and now.tally != self._tally:
            self._tally = now.tally._replace(sums=replace(now.tally.sums))  # They go on growing.
            self._tallies[self._tally[:2]] = self._tally
        time_s = int(now.utc_s // _STEP_S) * _STEP_S
        released = now.driver == "released"
        band = now.baseline_kw, now.min_kw, now.max_kw
        target_kw = None if released else now.target_kw
        sample = Sample(time_s, now.power_kw, target_kw, *band, released, now.event_id)
        since_s = time_s - self._recent[-1].time_s if self._recent else _STEP_S
        if since_s == 2 * _STEP_S:  # A tick that came a little late is not a gap in the meter.
            self._keep(sample._replace(time_s=time_s - _STEP_S))
        elif since_s == 0:
            self._recent.pop()
        elif not 0 < since_s < SCORED_S:
            self._recent.clear()
        self._keep(sample)
        if self._periods and self._periods[-1].time_s == now.period:
            self._periods.pop()
        end_s, online = time_s + _STEP_S, now.devices.get("online", 0)
        self._periods.append(Period(now.period, end_s, now.driver, *band, now.rated_kw, online))

    def scores(self) -> Scores:
        """How well the fleet has followed lately. A released fleet follows nothing."""
        if self._scores is None:
            since_s = self._recent[-1].time_s - SCORED_S if self._recent else 0
            rows = [s[:4] for s in self._recent if not s.released and s.time_s > since_s]
            self._scores = scores_of(np.array(rows, float))
        return self._scores

    async def flush(self) -> None:
        """Store all that came before the call. What cannot be stored is kept for the next."""
        async with self._flushing:
            left = len(self._samples)
            while left:
                batch = [self._samples.popleft() for _ in range(min(left, _BATCH))]
                periods = list(self._periods)
                try:
                    await self._database.write(power.store, batch, periods, self._retention_days)
                except BaseException:
                    waiting = [*batch, *self._samples]
                    self._samples = deque(waiting, self._samples.maxlen)
                    self.lost += len(waiting) - len(self._samples)
                    raise
                left -= len(batch)
                while self._periods and self._periods[0] in periods:
                    self._periods.popleft()
            if stored := list(self._tallies.values()):
                await self._database.write(tallies.store, stored)
                self._tallies = {key: t for key, t in self._tallies.items() if t not in stored}

    def _keep(self, sample: Sample) -> None:
        self.lost += len(self._samples) == self._samples.maxlen
        self._samples.append(sample)
        self._recent.append(sample)
        self._scores = None
