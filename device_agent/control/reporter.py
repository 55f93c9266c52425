"""What one private device reports, and when. It is free of I/O, and of the seals.

Its draw is in a census each minute, under a new token. A switch spends the tokens of the last two
censuses, so the aggregator can correct that one entry, once, and never sees a token again.
"""

import math
import random
from collections import deque
from collections.abc import Iterator, Mapping

from thermofleet.common.messages import MAX_DEVICE_KW
from thermofleet.common.sealed_reports import (
    COVER_PER_TRIM,
    NO_TOKEN,
    TOKEN_BYTES,
    Draw,
    Lane,
    Standing,
    pack_draw,
    pack_range,
    rounded,
)
from thermofleet.device_agent.control.agent import Agent

_WORTH_TELLING_KW = 1.0
_COVER = pack_draw(Draw(Standing.STEERED, NO_TOKEN, NO_TOKEN, 0.0))


class Reporter:
    def __init__(self, agent: Agent, rng: random.Random) -> None:
        """Whoever can foretell `rng` can tell cover from switches."""
        self._agent, self._rng = agent, rng
        self._census_s = math.inf
        self._tokens = deque([NO_TOKEN, NO_TOKEN], maxlen=2)
        self._told = False, 0.0
        self._trim = self._cover = 0.0

    @property
    def standing(self) -> Standing:
        agent = self._agent
        if agent.state == "opted_out":
            return Standing.OFF if agent.switched_off else Standing.OPTED_OUT
        return Standing.STEERED if agent.state == "online" else Standing.FAULT

    def hear_census(self, now_s: float, spread_s: float) -> None:
        self._census_s = now_s + spread_s * self._rng.random()

    def hear_trim(self, probability: float) -> None:
        self._trim = abs(probability)

    def range(self, values: Mapping[str, float] | None) -> bytes:
        """A device that is out answers too, or its silence would say so."""
        # One draw for all, which keeps their order.
        draw, rated_kw = self._rng.random(), self._agent.rated_kw
        if values is None or self.standing != Standing.STEERED:
            return pack_range(Standing.OPTED_OUT, {})
        coarse = {name: rounded(value, rated_kw, draw) for name, value in values.items()}
        return pack_range(Standing.STEERED, coarse)

    def tick(self, now_s: float, cover: float) -> Iterator[tuple[Lane, bytes]]:
        """The reports that are due. Call it just after the agent's own tick."""
        on, power_kw = now = self._agent.coming_draw(now_s)
        # Switches have gone untold while there was no cover, so when it begins, all speak.
        chance = cover + COVER_PER_TRIM * self._trim if self._cover else 1.0
        self._trim, self._cover = 0.0, cover
        changed = on != self._told[0] or abs(power_kw - self._told[1]) > _WORTH_TELLING_KW
        if cover and changed and any(map(any, self._tokens)):
            report = Draw(
                Standing.STEERED, self._tokens[0], self._tokens[1], self._coarse(power_kw)
            )
            self._told, self._tokens[0], self._tokens[1] = now, NO_TOKEN, NO_TOKEN
            yield Lane.QUICK, pack_draw(report)
        elif cover and self._rng.random() < chance:
            yield Lane.QUICK, _COVER
        if now_s >= self._census_s:
            self._census_s, standing = math.inf, self.standing
            steered = standing == Standing.STEERED
            token = self._rng.randbytes(TOKEN_BYTES) if steered else NO_TOKEN
            self._tokens.append(token)
            self._told = now
            yield (
                Lane.CENSUS,
                pack_draw(Draw(standing, token, NO_TOKEN, self._coarse(power_kw * steered))),
            )

    def _coarse(self, power_kw: float) -> float:
        return min(rounded(power_kw, self._agent.rated_kw, self._rng.random()), MAX_DEVICE_KW)
