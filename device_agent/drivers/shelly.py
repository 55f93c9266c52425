"""Switch 0 of a Shelly of the second generation or later, by RPC over MQTT."""

import json
import secrets
from enum import IntEnum

from common.link import Packet
from device_agent.drivers.payloads import decoded, pick
from device_agent.drivers.plug import Orders


class _Call(IntEnum):
    """A reply repeats only its request's id, so the id says what was asked."""

    STATUS = 1
    START = 2
    RENEW = 3
    STOP = 4


class Shelly:
    advice = "check its power, its MQTT server and prefix, and that RPC over MQTT is enabled"
    start_sets_timer = True

    def __init__(self, prefix: str) -> None:
        self.name = f"the Shelly {prefix}"
        self._prefix = prefix
        self._source = f"{prefix}/thermofleet-{secrets.token_hex(3)}"
        self.topics = [f"{self._source}/rpc", f"{prefix}/events/rpc", f"{prefix}/status/switch:0"]

    def question(self, running: bool) -> Orders:
        return self._call(_Call.STATUS, "Switch.GetStatus")

    def start(self, auto_off_s: int) -> Orders:
        return self._call(_Call.START, "Switch.Set", on=True, toggle_after=auto_off_s)

    def renewal(self, auto_off_s: int, lock_s: float) -> Orders:
        return self._call(_Call.RENEW, "Switch.Set", on=True, toggle_after=auto_off_s)

    def stop(self) -> Orders:
        # No toggle_after here: it flips either way, so it would start the compressor.
        return self._call(_Call.STOP, "Switch.Set", on=False)

    def states(self, packet: Packet) -> list[bool]:
        frame = decoded(packet.payload)
        was_on = pick(frame, "result", "was_on")
        if isinstance(was_on, bool):
            call = pick(frame, "id")
            # A renewal that found it off has restarted it: both switches must reach the lock.
            return [was_on, True] if call == _Call.RENEW else [call == _Call.START]
        outputs = (
            pick(frame, "result", "output"),
            pick(frame, "params", "switch:0", "output"),
            pick(frame, "output"),
        )
        return [output for output in outputs if isinstance(output, bool)]

    def _call(self, call: _Call, method: str, **params: object) -> Orders:
        frame = {"id": call, "src": self._source, "method": method, "params": {"id": 0, **params}}
        return [(f"{self._prefix}/rpc", json.dumps(frame))]
