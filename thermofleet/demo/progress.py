"""Shows how far a live run has come, from what passes over the broker."""

import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from thermofleet.common import messages
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Link, Packet
from thermofleet.common.topics import Topics

_LINES_WITHOUT_TERMINAL = 10


class LiveProgress:
    """A bar on a terminal; otherwise a line for each tenth of the run."""

    def __init__(self, link: Link, topics: Topics, duration_s: float, console: Console) -> None:
        self._console, self._duration_s = console, duration_s
        self._inbox = Inbox()
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}"),
            TimeRemainingColumn(),
            console=console,
            disable=not console.is_terminal,
            transient=True,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("starting the roles", total=duration_s)
        self._power = self._target = "?"
        self._began_s: float | None = None
        self._lines = 0
        link.subscribe(topics.meter, self._on_meter)
        link.subscribe(topics.dispatch, self._on_dispatch)
        link.subscribe(topics.clock, self._on_clock)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.stop()

    def _on_meter(self, packet: Packet) -> None:
        if meter := self._inbox.parse(messages.Meter, packet.topic, packet.payload):
            self._power = f"{meter.power_kw:.0f}"

    def _on_dispatch(self, packet: Packet) -> None:
        if dispatch := self._inbox.parse(messages.Dispatch, packet.topic, packet.payload):
            self._target = f"{dispatch.target_kw:.0f}"

    def _on_clock(self, packet: Packet) -> None:
        tick = self._inbox.parse(messages.Clock, packet.topic, packet.payload)
        if tick is None or tick.time_s < 0 or tick.time_s % 10:
            return
        if self._began_s is None:
            self._began_s = time.monotonic()
            return
        speed = tick.time_s / (time.monotonic() - self._began_s)
        hours, minutes = divmod(tick.time_s // 60, 60)
        text = f"{hours}:{minutes:02d} h  power {self._power} kW  target {self._target} kW"
        text += f"  ×{speed:.0f}"
        if tick.time_s > 60 and speed < 0.9 * tick.speed:
            text += f" (slowed from ×{tick.speed:g} to keep the run exact)"
        self._bar.update(self._task, completed=tick.time_s, description=text)
        line = int(_LINES_WITHOUT_TERMINAL * tick.time_s / self._duration_s)
        if line > self._lines and not self._console.is_terminal:
            self._lines = line
            self._console.print(f"{tick.time_s / self._duration_s:4.0%}  {text}")
