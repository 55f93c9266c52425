"""Counts the messages that were dropped, and logs each cause at most twice a minute."""

import logging
import time
from collections import Counter
from collections.abc import Callable

_log = logging.getLogger(__name__)

_LOG_EVERY_S = 30.0


class Drops:
    def __init__(self, wall_s: Callable[[], float] = time.monotonic) -> None:
        self.counts: Counter[str] = Counter()
        self._wall_s = wall_s
        self._quiet_until_s: dict[str, float] = {}

    def note(self, cause: str, topic: str, detail: str = "") -> None:
        self.counts[cause] += 1
        now_s = self._wall_s()
        if now_s >= self._quiet_until_s.get(cause, now_s):
            self._quiet_until_s[cause] = now_s + _LOG_EVERY_S
            _log.warning(
                "dropped a message on %.200r: %s%.200s (%d such so far)",
                topic,
                cause,
                detail and f", {detail}",
                self.counts[cause],
            )
