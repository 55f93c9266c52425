"""One line of the check's answer, and how the check waits for one."""

import asyncio
from collections.abc import Callable
from typing import Literal, NamedTuple

_LOOK_EVERY_S = 0.05

NO_BROKER = "cannot be checked until its broker is reached"


class Finding(NamedTuple):
    subject: str
    verdict: Literal["ok", "warning", "FAILED"]
    text: str


async def wait_until(condition: Callable[[], object], wait_s: float) -> bool:
    for _ in range(round(wait_s / _LOOK_EVERY_S)):
        if condition():
            return True
        await asyncio.sleep(_LOOK_EVERY_S)
    return bool(condition())
