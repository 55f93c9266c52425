"""Decides when the state file is written: soon for the household, seldom for the SD card."""

import logging
import os
import threading
from collections.abc import Callable

from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.household.choices import Choices
from thermofleet.device_agent.state_file import Course, StateFile, Stored

_log = logging.getLogger(__name__)

_ESTIMATE_EVERY_S = HOUR_S
# A person's changes are written at once. An automation that never rests runs out of credit.
_MOST_CREDIT, _CREDIT_EVERY_S = 8.0, HOUR_S / 4
_RETRY_S = HOUR_S / 4
_LAST_WRITE_S = 10.0


class StateSaver:
    """Writes in a thread, since an SD card can take seconds."""

    def __init__(
        self,
        file: StateFile,
        stored: Stored,
        recall: Callable[[], tuple[dict[str, float], Course]],
        now_s: float,
    ) -> None:
        self.problem: str | None = None
        self._file, self._recall = file, recall
        self._saved = None if stored.outdated else stored.choices
        self._wrote_s = now_s
        self._credit = _MOST_CREDIT
        self._writer: threading.Thread | None = None

    def hasten(self) -> None:
        """Something is worth as much as a change of the household's."""
        self._saved = None

    def tick(self, choices: Choices, now_s: float) -> None:
        if self._writer and self._writer.is_alive():
            return
        waited_s = now_s - self._wrote_s
        credit = min(self._credit + waited_s / _CREDIT_EVERY_S, _MOST_CREDIT)
        if self.problem:
            due = waited_s >= _RETRY_S
        else:
            due = waited_s >= _ESTIMATE_EVERY_S or (choices != self._saved and credit >= 1)
        if due:
            self._wrote_s, self._credit = now_s, credit - 1
            self._start(choices)

    def close(self, choices: Choices, now_s: float) -> None:
        """An agent that is restarted over and over has nothing new to write."""
        if not self.settled():
            return
        learnt = now_s - self._wrote_s >= _RETRY_S or not os.access(self._file.path, os.F_OK)
        if learnt or choices != self._saved:
            self._start(choices)
            self.settled()

    def settled(self) -> bool:
        """Wait for a write that is under way."""
        if self._writer:
            self._writer.join(_LAST_WRITE_S)
        return not (self._writer and self._writer.is_alive())

    def _start(self, choices: Choices) -> None:
        args = (choices, *self._recall())
        self._writer = threading.Thread(target=self._write, args=args, daemon=True)
        self._writer.start()

    def _write(self, choices: Choices, estimate: dict[str, float], course: Course) -> None:
        try:
            self._file.write(choices, estimate, course)
        except OSError as error:
            self.problem = f"cannot write {self._file.path}: {error.strerror}"
            _log.warning("%s; a restart would lose the latest changes", self.problem)
        else:
            self._saved, self.problem = choices, None
