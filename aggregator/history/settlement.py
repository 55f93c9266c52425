"""What an event delivered, from what was recorded alone. The operator is paid on this."""

from dataclasses import replace
from datetime import UTC, date, datetime, tzinfo
from functools import partial
from sqlite3 import Connection

import numpy as np

from thermofleet.aggregator.control.day_matching import LOOK_BACK_DAYS, DayMatching, Matched
from thermofleet.aggregator.control.intervals import Energy, Interval, interval_of, intervals
from thermofleet.aggregator.history import tallies
from thermofleet.aggregator.history.records import EventRecord, Result
from thermofleet.aggregator.history.scores import Scores, scores_of
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S

_PEAK_S = 300.0
_LONGEST_SCORED_S = 2 * DAY_S
_LEAST_METERED_SHARE = 0.95
_MOST_INTERVALS = 10_000

# A sample stands for one step, and counts by how much of that step lies in the window.
_WITHIN = f"FROM samples WHERE time_s > :start - {STEP_S} AND time_s < :end"
_SECONDS = f"(min(time_s + {STEP_S}, :end) - max(time_s, :start))"
_METERED_SUMS = (
    f"SELECT total({_SECONDS}), total({_SECONDS} * power_kw) / {HOUR_S},"
    f" total({_SECONDS} * baseline_kw) / {HOUR_S} {_WITHIN} AND power_kw IS NOT NULL"
)
# A limit is in force even while it does not bind.
_IN_FORCE = "(NOT released AND (:limit OR event_id IS :id))"
# Not the same as "not in force": steps can pass while a new event is still being stored.
_OVERRIDDEN = "(released OR (NOT :limit AND event_id != :id))"


class _Energy(Energy):
    @property
    def used_kw(self) -> float:
        return self.used_kwh * HOUR_S / self.metered_s

    @property
    def baseline_kw(self) -> float:
        return self.baseline_kwh * HOUR_S / self.metered_s


def energy_kwh(db: Connection, start_s: float, end_s: float) -> float | None:
    """A window's mean power times its length, unless too much of it is unmetered."""
    energy = _energy(db, start_s, end_s)
    window_s = end_s - start_s
    if not energy or energy.metered_s + STEP_S < _LEAST_METERED_SHARE * window_s:
        return None
    return energy.used_kw * window_s / HOUR_S


def settle(db: Connection, record: EventRecord, now_s: float, zone: tzinfo = UTC) -> Result | None:
    """The result up to `now_s`; None if the fleet has not acted on the event."""
    if (event := record.acted) is None:
        return None
    start_s, end_s = max(event.start_s, record.known_s), min(event.end_s, now_s)
    if end_s <= start_s:
        return None
    watched_s = _undisturbed_until_s(db, event.id, end_s, min(record.settles_s, now_s))
    during, after = _energy(db, start_s, end_s), _energy(db, end_s, watched_s)
    peak_kw = max((block.used_kw for block in _blocks(db, start_s, end_s)), default=None)
    # The first seconds after an event would show only that the fleet takes a moment to turn.
    watched = [b for b in _blocks(db, end_s, watched_s) if b.metered_s >= _PEAK_S / 2]
    rebound = max(watched, key=lambda b: b.used_kw - b.baseline_kw, default=None)
    window = {"start": start_s, "end": end_s, "id": event.id, "limit": event.kind == "limit"}
    # An event that starts "now" cannot have set the target of the step that was under way.
    (overridden_s,) = db.execute(
        f"SELECT total({_SECONDS}) {_WITHIN} AND time_s > :start AND {_OVERRIDDEN}", window
    ).fetchone()
    scores = _scores(db, window) if end_s - start_s <= _LONGEST_SCORED_S else Scores()
    rebound_pct = None
    if rebound and rebound.baseline_kw:
        rebound_pct = 100 * (rebound.used_kw / rebound.baseline_kw - 1)
    result = Result(
        final=now_s >= record.settles_s,
        counted_s=end_s - start_s,
        unmetered_s=round(end_s - start_s - (during.metered_s if during else 0.0), 3),
        overridden_s=overridden_s,
        baseline_kwh=during.baseline_kwh if during else None,
        used_kwh=during.used_kwh if during else None,
        delivered_kwh=during.baseline_kwh - during.used_kwh if during else None,
        peak_kw=peak_kw,
        rebound_kw=rebound.used_kw - rebound.baseline_kw if rebound else None,
        rebound_pct=rebound_pct,
        rebound_kwh=after.used_kwh - after.baseline_kwh if after and rebound else None,
        precision=scores.precision,
        pjm_style_score=scores.pjm_style_score,
    )
    result = _with_control_group(db, result, event.id, start_s)
    matching = DayMatching(partial(_minutes_kwh, db), start_s, end_s, zone)
    if matched := matching.match(_event_days(db, start_s, zone)):
        whole = interval_of(start_s, end_s, during, matching.baseline_kwh(matched, start_s, end_s))
        return replace(
            result,
            day_matched_delivered_kwh=whole.day_matched_delivered_kwh,
            day_matched_adjustment=matched.adjustment,
            day_matched_days=matched.days,
        )
    return result


def intervals_of(db: Connection, record: EventRecord, step_s: int, zone: tzinfo) -> list[Interval]:
    """Of the time that the record's result counts, and by the days that it matched."""
    if (result := record.result) is None:
        return []
    start_s = max(record.event.start_s, record.known_s)
    end_s = start_s + min(result.counted_s, _MOST_INTERVALS * step_s)
    matching = DayMatching(partial(_minutes_kwh, db), start_s, end_s, zone)
    matched = Matched(result.day_matched_days or (), result.day_matched_adjustment)

    def interval(from_s: float, until_s: float) -> Interval:
        usual_kwh = matching.baseline_kwh(matched, from_s, until_s)
        return interval_of(from_s, until_s, _energy(db, from_s, until_s), usual_kwh)

    offset = datetime.fromtimestamp(start_s, zone).utcoffset()
    rounds = tallies.of_event(db, record.event.id, start_s)
    return intervals(
        start_s, end_s, step_s, interval, rounds, offset.total_seconds() if offset else 0
    )


def _with_control_group(db: Connection, result: Result, event_id: str, start_s: float) -> Result:
    if not (rounds := tallies.of_event(db, event_id, start_s)):
        return result
    until_s, sums, drawn_s = rounds[-1].until_s, rounds[-1].sums, rounds[0].drawn_s
    if drawn_s is not None:
        result = replace(result, control_settled_s=max(start_s - drawn_s, 0.0))
    result = replace(result, control_homes=sums.held_homes, control_counted_s=until_s - start_s)
    if (estimate := sums.estimate()) is None:
        return result
    return replace(
        result,
        control_delivered_kwh=estimate.delivered_kwh,
        control_low_kwh=estimate.low_kwh,
        control_high_kwh=estimate.high_kwh,
    )


def _event_days(db: Connection, before_s: float, zone: tzinfo) -> set[date]:
    """The days on which an event set the target."""
    rows = db.execute(
        "SELECT time_s FROM periods WHERE time_s BETWEEN ? AND ?"
        " AND driver IN ('operator', 'openadr')",
        [before_s - (LOOK_BACK_DAYS + 1) * DAY_S, before_s],
    )
    return {datetime.fromtimestamp(time_s, zone).date() for (time_s,) in rows}


def _minutes_kwh(db: Connection, start_s: float, end_s: float) -> float | None:
    """As `energy_kwh`, from each minute's mean, since many days are read."""
    seconds = f"(min(time_s + 60, :end) - max(time_s, :start)) * metered * {STEP_S} / 60"
    metered_s, used_kws = db.execute(
        f"SELECT total({seconds}), total({seconds} * power_kw) FROM means"
        " WHERE step_s = 60 AND time_s > :start - 60 AND time_s < :end",
        {"start": start_s, "end": end_s},
    ).fetchone()
    if not metered_s or metered_s + STEP_S < _LEAST_METERED_SHARE * (end_s - start_s):
        return None
    return float(used_kws / metered_s * (end_s - start_s) / HOUR_S)


def _undisturbed_until_s(db: Connection, event_id: str, start_s: float, end_s: float) -> float:
    """What the next event asks for, its pre-cooling included, is not this one's rebound."""
    (taken_over_s,) = db.execute(
        f"SELECT min(time_s) {_WITHIN} AND time_s >= :start AND event_id != :id",
        {"start": start_s, "end": end_s, "id": event_id},
    ).fetchone()
    return end_s if taken_over_s is None else float(taken_over_s)


def _energy(db: Connection, start_s: float, end_s: float) -> _Energy | None:
    energy = _Energy(*db.execute(_METERED_SUMS, {"start": start_s, "end": end_s}).fetchone())
    return energy if energy.metered_s > 0 else None


def _blocks(db: Connection, start_s: float, end_s: float) -> list[_Energy]:
    """Five minutes at a time. A block that is mostly unmetered would make a false peak."""
    rows = db.execute(
        f"{_METERED_SUMS} GROUP BY CAST((time_s - :start) / {_PEAK_S} AS INTEGER)",
        {"start": start_s, "end": end_s},
    )
    least_s = min(_PEAK_S, end_s - start_s) / 2
    return [block for block in (_Energy(*row) for row in rows) if block.metered_s >= least_s > 0]


def _scores(db: Connection, window: dict[str, object]) -> Scores:
    rows = db.execute(
        f"SELECT time_s, power_kw, target_kw, baseline_kw {_WITHIN} AND {_IN_FORCE}", window
    )
    return scores_of(np.array(rows.fetchall(), float))
