"""When to ask a plug for its state, and whether a reply can be taken for the present."""

import math

PATIENCE_S = 10.0
_AT_ONCE_S = 1.0


class Polling:
    """One question is open at a time, since most plugs do not say which one they answer."""

    def __init__(self) -> None:
        self.asked_s = self.answered_s = -math.inf
        self.open = False
        self.behind = False
        """Whether a question has timed out, so that the next reply may be an old one."""
        self._quiet_until_s = -math.inf

    def due(self, now_s: float, every_s: float) -> bool:
        if self.open:
            return now_s >= self.asked_s + PATIENCE_S
        return now_s >= (self._quiet_until_s if self.behind else self.answered_s + every_s)

    def ask(self, now_s: float) -> None:
        self.behind, self.open, self.asked_s = self.open, True, now_s

    def forget(self) -> None:
        """What was asked on a lost connection went with it."""
        self.open = self.behind = False

    def answer(self, now_s: float) -> bool:
        """A reply has come. Returns whether it is a timely one to the latest question."""
        if not self.open:
            return False
        self.open, waited_s = False, now_s - self.asked_s
        if self.behind or waited_s >= PATIENCE_S:
            # Let the other late replies come in before asking again.
            self.behind = True
            self._quiet_until_s = now_s + (0.0 if waited_s < _AT_ONCE_S else 2 * PATIENCE_S)
            return False
        self.answered_s = now_s
        return True
