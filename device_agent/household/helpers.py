"""Carries the panel through Home Assistant's own helpers, for a home with no broker.

The set-up makes them. Any that are missing are passed over.
"""

import math
from collections.abc import Callable
from functools import partial

from thermofleet.device_agent.drivers.ha.address import EntityId
from thermofleet.device_agent.drivers.ha.link import HaLink
from thermofleet.device_agent.household.panel import SWITCHES, Panel

MOST_CHARS = 255
LABELS = {
    "skip": ("Skip this event", "mdi:debug-step-over"),
    "opt_out": ("Opt out of grid control", "mdi:transmission-tower-off"),
    "manual": ("Manual mode", "mdi:hand-back-right"),
    "status": ("Status", "mdi:information-outline"),
    "event": ("Grid event", "mdi:calendar-clock"),
    "shifted": ("Shifted this month", "mdi:chart-timeline-variant"),
}
_REPEAT_S = 10.0


def helper_of(device: EntityId, key: str) -> EntityId:
    name = "_".join(filter(None, f"thermofleet_{device.name[:60]}_{key}".split("_")))
    return EntityId("input_boolean" if key in SWITCHES else "input_text", name)


class Helpers:
    def __init__(
        self, link: HaLink, device: EntityId, panel: Panel, now_s: Callable[[], float]
    ) -> None:
        self._link, self._panel, self._now_s = link, panel, now_s
        self._helpers = {key: helper_of(device, key) for key in LABELS}
        self._seen: dict[str, str | None] = {}
        self._sent: dict[str, tuple[str, float]] = {}
        for key, helper in self._helpers.items():
            link.watch(helper, partial(self._on_change, key))
        panel.on_show.append(self._show)

    def _on_change(self, key: str) -> None:
        entity = self._link.entity(self._helpers[key])
        before, word = self._seen.get(key), entity and entity.state.upper()
        self._seen[key] = word
        if key not in SWITCHES or word not in ("ON", "OFF") or word == before:
            return
        if self._sent.pop(key, ("", 0.0))[0] == word:
            return
        # Of what was set while we were away, only a refusal is sure to be meant still.
        if before or (word == "ON" and key != "skip"):
            self._panel.command(key, word.encode())

    def _show(self) -> None:
        state, now_s = self._panel.state, self._now_s()
        count = state["shifted_events"]
        shifted = f"{state['shifted_kwh']:.1f} kWh in {count} event{'s' * (count != 1)}"
        for key, helper in self._helpers.items():
            entity = self._link.entity(helper)
            text = str(shifted if key == "shifted" else state[key])[:MOST_CHARS]
            sent, sent_s = self._sent.get(key, ("", -math.inf))
            if entity is None or text in (entity.state, self._seen.get(key)):
                continue
            if text != sent or now_s >= sent_s + _REPEAT_S:
                self._sent[key] = text, now_s
                if key in SWITCHES:
                    self._link.call(helper, f"turn_{text.lower()}")
                else:
                    self._link.call(helper, "set_value", value=text)

    def sign_off(self, words: str) -> None:
        if self._link.entity(self._helpers["status"]):
            self._link.call(self._helpers["status"], "set_value", value=words[:MOST_CHARS])
