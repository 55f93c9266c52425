"""Makes sure that one aggregator steers a fleet, even if a second is started by mistake."""

import math

from thermofleet.common.messages import Dispatch

NOT_LEADING_S = 1e11
"""The `leading_since_s` of a standby's message: later than any leader's."""

_LISTEN_S = 6.0
_RIVAL_SILENCE_S = 20.0


class Election:
    """Listen first; lead if nobody does; of two leaders, the one who began later stands by."""

    def __init__(self, session: str) -> None:
        self.since_utc_s: float | None = None
        self.leader: Dispatch | None = None
        """The latest word of the one that we stand by for, until we take over."""
        self._session = session
        self._quiet_from_s: float | None = None
        self._rival_s = -math.inf

    def hear(self, dispatch: Dispatch, now_s: float) -> None:
        ours = math.inf if self.since_utc_s is None else self.since_utc_s
        leads = dispatch.leading_since_s < NOT_LEADING_S
        if leads and (dispatch.leading_since_s, dispatch.session) < (ours, self._session):
            self.since_utc_s, self._rival_s, self.leader = None, now_s, dispatch

    def has_rival(self, now_s: float) -> bool:
        return now_s < self._rival_s + _RIVAL_SILENCE_S

    def leads(self, now_s: float, utc_s: float, connected: bool) -> bool:
        if self.since_utc_s is None:
            # Silence means nothing while we cannot hear.
            if not connected or self._quiet_from_s is None:
                self._quiet_from_s = now_s
            elif now_s >= self._quiet_from_s + _LISTEN_S and not self.has_rival(now_s):
                self.since_utc_s, self.leader = utc_s, None
        return self.since_utc_s is not None
