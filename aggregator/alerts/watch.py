"""Decides what is worth waking someone for. It is handed snapshots, and hands back alerts."""

from collections import Counter, deque
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from thermofleet.aggregator.control.snapshot import Snapshot

Code = Literal["shortfall", "meter_lost", "devices_offline", "takeover", "order_refused"]

LASTS_S = 60.0
"""A condition must hold this long to be told, and be gone this long to be resolved."""
OFFLINE_SHARE = 0.2
_REFUSALS_A_MINUTE = 5
_LONGEST_TEXT = 600


class Alert(NamedTuple):
    code: Code
    state: Literal["firing", "resolved", "happened"]
    utc_s: float | None
    text: str


def _shortfall(now: Snapshot) -> str | None:
    side = "above" if now.shortfall_kw > 0 else "below"
    text = f"The target is {abs(now.shortfall_kw):,.1f} kW {side} what the fleet can reach."
    return text if "out_of_reach" in now.alerts else None


def _meter_lost(now: Snapshot) -> str | None:
    if "stuck_meter" in now.alerts:
        return "The meter repeats one value. Control is open loop, and nothing is metered."
    if "stale_meter" in now.alerts:
        return "The meter has gone silent. Control is open loop, and nothing is metered."
    return None


def _devices_offline(now: Snapshot) -> str | None:
    """Those who opt out have not gone wrong."""
    known, lost = sum(now.devices.values()), now.devices.get("offline", 0)
    if "broker_lost" in now.alerts:
        return "The broker is lost, and with it every device."
    return f"{lost:,} of {known:,} devices are offline." if lost > OFFLINE_SHARE * known else None


_CONDITIONS: dict[Code, tuple[Callable[[Snapshot], str | None], str]] = {
    "shortfall": (_shortfall, "The target is within reach again."),
    "meter_lost": (_meter_lost, "The meter is back."),
    "devices_offline": (_devices_offline, "The devices are back."),
}


class Watch:
    def __init__(self, tell: Callable[[Alert], None], firing: Iterable[str] = ()) -> None:
        """`firing` is what the last run had told and not resolved."""
        self.counts: Counter[Code] = Counter()
        """Takeovers and refusals since the start."""
        self._tell, self._firing = tell, set(firing)
        self._differs_s: dict[Code, float] = {}
        self._leader: str | None = None
        self._utc_s: float | None = None
        self._refused_s: deque[float] = deque(maxlen=_REFUSALS_A_MINUTE)
        self._untold: tuple[int, str] = 0, ""

    def see(self, now: Snapshot, leader: str | None) -> None:
        """`leader` is the aggregator that steers, while this one stands by."""
        if self._utc_s is None or now.utc_s < self._utc_s:
            self._differs_s.clear()
            self._refused_s.clear()
        self._utc_s = now.utc_s
        if self._leader and not leader:
            self.counts["takeover"] += 1
            self._say("takeover", "happened", f"This aggregator took over from {self._leader}.")
        self._leader = leader
        self._tell_refusals()
        if leader or "standby" in now.alerts:  # The leader tells of the fleet.
            self._differs_s.clear()
            return
        for code, (wrong, all_clear) in _CONDITIONS.items():
            text = wrong(now)
            if bool(text) == (code in self._firing):
                self._differs_s.pop(code, None)
            elif now.utc_s >= self._differs_s.setdefault(code, now.utc_s) + LASTS_S:
                del self._differs_s[code]
                self._firing ^= {code}
                self._say(code, "firing" if text else "resolved", text or all_clear)

    def refused(self, text: str) -> None:
        """A flood of refusals is told as a few, and then as a count."""
        self.counts["order_refused"] += 1
        self._untold = self._untold[0] + 1, text
        self._tell_refusals()

    def _tell_refusals(self) -> None:
        (count, text), told_s, utc_s = self._untold, self._refused_s, self._utc_s or 0.0
        if count and (len(told_s) < _REFUSALS_A_MINUTE or utc_s >= told_s[0] + 60):
            told_s.append(utc_s)
            self._untold = 0, ""
            among = f"{count:,} orders were refused. The last: " if count > 1 else ""
            self._say("order_refused", "happened", among + text)

    def _say(self, code: Code, state: Literal["firing", "resolved", "happened"], text: str) -> None:
        self._tell(Alert(code, state, self._utc_s, text[:_LONGEST_TEXT]))
