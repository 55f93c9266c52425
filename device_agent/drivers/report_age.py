"""How old a report is, by the time that it carries. The device's clock may be wrong, or ours."""

import math
from datetime import UTC, datetime
from typing import NamedTuple

from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.drivers.payloads import pick

# When a bridge last heard the device: Zigbee2MQTT's key, and deCONZ's and Home Assistant's.
_HEARD_KEYS = ("last_seen", "lastupdated", "last_updated")
# When the device spoke, by its own clock: Tasmota's key, Shelly's, and other bridges'.
_SPOKEN_KEYS = ("Time", "ts", "time", "timestamp")
_SET_SINCE_S = datetime(2017, 1, 1, tzinfo=UTC).timestamp()
"""A clock that was never set counts from 1970, 2000 or 2016."""
_LATEST_S = 1e11
"""A larger number is in milliseconds."""
_LONGEST_DELAY_S = 30 * 24 * HOUR_S
"""No queue holds a report for longer, so a device's clock that is further off says nothing."""
_WESTMOST_ZONE_S = 12 * HOUR_S
_JITTER_S, _DRIFT = 2.0, 0.02
# How long a clock must keep pace with ours to be taken as wrong, and its reports as prompt.
_DEVICE_PROOF_S, _BRIDGE_PROOF_S = 2 * _JITTER_S, 300.0


class Stamp(NamedTuple):
    utc_s: float
    """A time with no zone is read as UTC."""
    zoned: bool
    by_bridge: bool


def stamp_of(report: object, path: tuple[str, ...] = ()) -> Stamp | None:
    """The time that stands nearest to the value at `path`, if the report gives one."""
    for depth in range(len(path), -1, -1):
        for key in _HEARD_KEYS + _SPOKEN_KEYS:
            utc_s, zoned = _moment(pick(report, *path[:depth], key))
            if _SET_SINCE_S < utc_s < _LATEST_S:
                return Stamp(utc_s, zoned, key in _HEARD_KEYS)
    return None


def _moment(value: object) -> tuple[float, bool]:
    if not isinstance(value, int | float | str):
        return math.nan, False
    try:
        try:
            epoch = float(value)
        except ValueError:
            moment = datetime.fromisoformat(str(value))
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), bool(moment.tzinfo)
    except (ValueError, OverflowError):
        return math.nan, False
    return epoch / 1000 if epoch > _LATEST_S else epoch, True


def retained_age_s(stamp: Stamp | None, utc_s: float) -> float | None:
    """A broker keeps a report for ever, so only a time with a zone can vouch for it."""
    if stamp and stamp.zoned and stamp.utc_s <= utc_s + _JITTER_S:
        return max(utc_s - stamp.utc_s, 0.0)
    return None


class DeviceClock:
    """Dates one device's live reports. Only the first is held against our calendar."""

    def __init__(self) -> None:
        self._offset_s = math.inf
        """What turns a stamp into our monotonic time."""
        self._steady_lag_s, self._steady_since_s = math.inf, 0.0

    def made_s(self, stamp: Stamp | None, now_s: float, utc_s: float) -> float:
        """When the report that came just now was made, on the clock of `now_s`."""
        if stamp is None or not (stamp.by_bridge or abs(utc_s - stamp.utc_s) < _LONGEST_DELAY_S):
            return now_s
        lag_s = now_s - stamp.utc_s
        if self._offset_s == math.inf:
            self._offset_s = now_s - utc_s + (0.0 if stamp.zoned else _WESTMOST_ZONE_S)
        steady_s = now_s - self._steady_since_s
        if abs(lag_s - self._steady_lag_s) > _JITTER_S + _DRIFT * steady_s:
            self._steady_lag_s, self._steady_since_s = lag_s, now_s
        elif steady_s >= (_BRIDGE_PROOF_S if stamp.by_bridge else _DEVICE_PROOF_S):
            self._offset_s = self._steady_lag_s = lag_s
            self._steady_since_s = now_s
        self._offset_s = min(self._offset_s, lag_s)  # Nothing arrives before it is made.
        return stamp.utc_s + self._offset_s
