"""Regulation signals: samples from −1 to 1, played from the first row."""

import math
from pathlib import Path

import numpy as np

from thermofleet.common.series import Series
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.series.read import read_timeline
from thermofleet.inputs.series.timeline import usual_step_s
from thermofleet.inputs.start import Start
from thermofleet.inputs.table.columns import choose_target, warn_of_unread
from thermofleet.inputs.table.delimited import read_table
from thermofleet.inputs.table.units import lift_unit

_LARGEST = 10.0
"""Beyond this a sample is megawatts or a missing-value code, and not an overshoot to clip."""
_GAP_S, _GAP_STEPS = 60.0, 3
_NAMES = {"signal", "reg", "regd", "rega", "regulation", "agc"}


def read_regulation(source: Path | bytes, hints: Hints = NO_HINTS) -> Series:
    """The whole signal, in seconds since its first row."""
    return regulation_for_run(source, None, math.inf, hints)


def repeated_for_run(
    source: Path | bytes, start: Start | None, duration_s: float, hints: Hints
) -> Series:
    """The whole signal, as many times over as the run needs."""
    once = regulation_for_run(source, start, math.inf, hints)
    if len(once.time_s) == 1:
        return once
    length_s = once.time_s[-1] + usual_step_s(once.time_s)
    turns_s = np.arange(0, duration_s, length_s)
    return Series(np.add.outer(turns_s, once.time_s).ravel(), np.tile(once.values, len(turns_s)))


def regulation_for_run(
    source: Path | bytes, start: Start | None, duration_s: float, hints: Hints = NO_HINTS
) -> Series:
    """The samples that the run plays. `start` serves only to pick among a column for each date."""
    timeline = read_timeline(read_table(source, hints), one_date_suffices=True)
    column = choose_target(
        timeline.table, timeline.columns, start, lambda said: bool(said & _NAMES)
    )
    # Beside longer columns, a short one ends in blanks.
    timeline = timeline.subset(slice(timeline.table.filled(column)))
    table, first_s, step_s = timeline.table, timeline.time_s[0], usual_step_s(timeline.time_s)
    timeline.check_reaches(timeline.time_s[-1] - first_s + step_s, duration_s)
    count = int(np.searchsorted(timeline.time_s - first_s, duration_s))

    lift_unit(table, column)
    values = table.numbers(column, 100)[:count] / (100 if "%" in table.names[column] else 1)
    table.refuse_beyond(values, -_LARGEST, _LARGEST, column, "but a signal is −1 to 1")
    series = timeline.subset(slice(count)).series(values)
    longest_s = max(_GAP_S, _GAP_STEPS * step_s)
    timeline.check_gaps(longest_s, f"{longest_s:g} s", until_s=first_s + duration_s)
    if (beyond := np.abs(values) > 1.001).any():
        table.warn(f"clipped to ±1 ({beyond.sum()} such samples)", beyond.argmax())
    warn_of_unread(table, {*timeline.columns, column})
    return Series(series.time_s - first_s, series.values.clip(-1, 1))
