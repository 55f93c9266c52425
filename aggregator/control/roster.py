"""The devices that the aggregator knows of, rebuilt from what they announce."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from thermofleet.aggregator.control.snapshot import DeviceView
from thermofleet.aggregator.control.sums import Offers, Part
from thermofleet.common.messages import STOCK_FIELDS, DeviceState, Range, Status
from thermofleet.common.timing import DAY_S

MAX_DEVICES = 200_000
NO_STOCK = (None,) * len(STOCK_FIELDS)


@dataclass(slots=True)
class Device:
    name: str
    state: DeviceState
    session: str
    seen_s: float
    via: str | None = None
    period: int = -1
    """The period of its latest range."""
    rated_kw: float | None = None
    min_kw: float = 0.0
    max_kw: float = 0.0
    baseline_kw: float = 0.0
    unused_kw: float = 0.0
    """How far under its baseline it stayed in the period before."""
    mean_kw: float = math.nan
    """What it drew since its range for `mean_period`."""
    mean_period: int = -1
    stock: tuple[float | None, ...] = NO_STOCK
    off: bool = False
    private: bool = False
    """While it is connected, it counts among the nameless."""
    slow: bool = False
    random_level: float = math.nan
    target_kw: float | None = None
    """None until it has been sent a target for its latest range."""

    def take(self, report: Range) -> None:
        self.period, self.rated_kw, self.off = report.period, report.rated_kw, False
        self.min_kw, self.max_kw = report.min_kw, report.max_kw
        self.baseline_kw, self.target_kw = report.baseline_kw, None
        self.slow = bool(report.slow)
        self.stock = tuple(getattr(report, name) for name in STOCK_FIELDS)

    def part(self, period: int, feeder: bool) -> Part:
        if self.private and self.state == "online":
            return Part.NOTHING
        if self.state == "online" and self.period == period:
            return Part.STEERED
        if not feeder or self.state == "fault" or self.off:
            return Part.NOTHING
        return Part.BASELINE if self.period == period else Part.UNREPORTED


class Roster:
    def __init__(self) -> None:
        self.devices: dict[str, Device] = {}
        self.counts: Counter[DeviceState] = Counter()
        self.nameless: list[Device] = []
        """The ranges of private devices."""
        self.private_online = self.arrivals = 0
        self.changed = False
        """Whether anything has changed since `offers`."""
        self._ratings_kw: Mapping[str, float] = {}
        self._hosted: defaultdict[str, set[str]] = defaultdict(set)

    @property
    def named_online(self) -> int:
        return self.counts["online"] - self.private_online

    def rate(self, ratings_kw: Mapping[str, float]) -> None:
        """No device counts for more than it was enrolled with."""
        self._ratings_kw, self.changed = ratings_kw, True

    def hear_status(self, name: str, status: Status, utc_s: float) -> None:
        if status.state == "offline":
            for member in (name, *self._hosted.get(name, ())):
                device = self.devices.get(member)
                # A will can outlive its connection; it says nothing of a later one.
                if device and device.session == status.session:
                    self._set_state(device, "offline")
        elif device := self._meet(name, status.state, status.session, utc_s):
            self._set_host(device, status.via)
            self._set_private(device, bool(status.private))
            self.arrivals += device.private
            self.changed |= device.off != bool(status.off)
            device.off = bool(status.off)

    def hear_range(self, name: str, report: Range, utc_s: float) -> None:
        if device := self._meet(name, "online", report.session, utc_s):
            self._set_private(device, False)
            if device.period != report.period:
                device.random_level, device.unused_kw = math.nan, 0.0
                device.mean_period = -1
                if report.last_mean_kw is not None and device.rated_kw is not None:
                    device.mean_kw = min(report.last_mean_kw, report.rated_kw)
                    device.mean_period = device.period
                    device.unused_kw = device.baseline_kw - device.mean_kw
            device.take(report)
            self.changed = True

    def silent(self, period: int) -> list[Device]:
        """The devices that are online but have not reported for this period."""
        named = (d for d in self.devices.values() if not d.private)
        return [d for d in named if d.state == "online" and d.period != period]

    def close_round(self, period: int, utc_s: float) -> None:
        """Those who missed the deadline count as offline until they speak; the long gone go."""
        for device in self.silent(period):
            self._set_state(device, "offline")
        for device in [d for d in self.devices.values() if utc_s - d.seen_s > DAY_S]:
            if device.private and device.state == "online":
                continue
            self._set_host(device, None)
            self.counts[device.state] -= 1
            del self.devices[device.name]

    def offers(self, period: int, feeder: bool) -> tuple[list[Device], Offers]:
        """A `feeder` meter also sees the devices that are offline or opted out."""
        self.changed = False
        # By name, so that the order of arrival does not change a seeded run.
        devices = [self.devices[name] for name in sorted(self.devices)] + self.nameless
        rows = [
            (
                d.min_kw,
                d.max_kw,
                d.baseline_kw,
                d.rated_kw or math.nan,
                self._ratings_kw.get(d.name, math.nan),
                d.unused_kw,
                d.random_level,
            )
            for d in devices
        ]
        parts = np.array([device.part(period, feeder) for device in devices], np.int64)
        columns = np.array(rows).reshape(-1, len(Offers._fields) - 3).T
        stock = np.array([d.stock for d in devices], float).reshape(-1, len(STOCK_FIELDS))
        slow = np.array([device.slow for device in devices], bool)
        return devices, Offers(parts, *columns)._replace(stock=stock, slow=slow)

    def views(self) -> list[DeviceView]:
        return [
            DeviceView(
                id=device.name,
                state=device.state,
                seen_s=device.seen_s,
                rated_kw=device.rated_kw,
                min_kw=device.min_kw if offers else None,
                max_kw=device.max_kw if offers else None,
                target_kw=device.target_kw if offers else None,
            )
            for device in self.devices.values()
            for offers in [device.state == "online" and device.rated_kw is not None]
        ]

    def _meet(self, name: str, state: DeviceState, session: str, utc_s: float) -> Device | None:
        device = self.devices.get(name)
        if device is None:
            if len(self.devices) >= MAX_DEVICES:
                return None
            device = self.devices[name] = Device(name, state, session, utc_s)
            self.counts[state] += 1
            self.changed = True
        device.session, device.seen_s = session, utc_s
        self._set_state(device, state)
        return device

    def _set_state(self, device: Device, state: DeviceState) -> None:
        if state != device.state:
            self.counts[device.state] -= 1
            self.counts[state] += 1
            self.private_online += device.private * (
                (state == "online") - (device.state == "online")
            )
            device.state, self.changed = state, True

    def _set_private(self, device: Device, private: bool) -> None:
        if private != device.private:
            self.private_online += (private - device.private) * (device.state == "online")
            device.private, device.rated_kw, device.period, self.changed = private, None, -1, True

    def _set_host(self, device: Device, via: str | None) -> None:
        if device.via is not None:
            self._hosted[device.via].discard(device.name)
            if not self._hosted[device.via]:
                del self._hosted[device.via]
        if via is not None:
            self._hosted[via].add(device.name)
        device.via = via
