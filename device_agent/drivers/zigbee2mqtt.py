"""A Zigbee plug behind zigbee2mqtt, under the default base topic."""

import json

from common.link import Packet
from device_agent.drivers.payloads import decoded, pick
from device_agent.drivers.plug import Orders


class Zigbee2mqtt:
    advice = "check its power, that zigbee2mqtt runs, and that this is its friendly name"
    # Firmware with no timer refuses a timed start altogether, so the first renewal sets it.
    start_sets_timer = False

    def __init__(self, name: str) -> None:
        self.name = f"the Zigbee plug {name}"
        self._topic = f"zigbee2mqtt/{name}"
        self.topics = [self._topic]

    def question(self, running: bool) -> Orders:
        return self._order("get", state="")

    def start(self, auto_off_s: int) -> Orders:
        return self._order("set", state="ON")

    def renewal(self, auto_off_s: int, lock_s: float) -> Orders:
        # For off_wait_time after any stop, the plug itself ignores a timed ON such as this.
        return self._order("set", state="ON", on_time=auto_off_s, off_wait_time=round(lock_s))

    def stop(self) -> Orders:
        return self._order("set", state="OFF")

    def states(self, packet: Packet) -> list[bool]:
        state = pick(decoded(packet.payload), "state")
        return [state == "ON"] if state in ("ON", "OFF") else []

    def _order(self, verb: str, **fields: object) -> Orders:
        return [(f"{self._topic}/{verb}", json.dumps(fields))]
