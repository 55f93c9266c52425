"""Whether the calendar clock is good enough for the fleet. The thermostat does not need it."""

import asyncio
from datetime import UTC, datetime

from thermofleet.device_agent.checkup.finding import Finding

_EARLIEST_YEAR = 2026
_TOLERATED_S, _USABLE_S = 3.0, 25.0
_REMEDY = "run `sudo timedatectl set-ntp true` and see that the Pi reaches a time server"


def judge(now: datetime, synchronised: bool | None, ahead_s: float | None) -> Finding:
    """`ahead_s` is how far this clock is ahead of the aggregator's, if that was heard."""
    shown = f"{now:%Y-%m-%d %H:%M:%S} UTC"
    if now.year < _EARLIEST_YEAR:
        return Finding("clock", "FAILED", f"{shown} is in the past; {_REMEDY}")
    if ahead_s is not None and abs(ahead_s) > _TOLERATED_S:
        apart = f"{abs(ahead_s):.0f} s {'ahead of' if ahead_s > 0 else 'behind'} the fleet's"
        if abs(ahead_s) > _USABLE_S:
            return Finding("clock", "FAILED", f"{apart}, so messages expire on arrival; {_REMEDY}")
        return Finding("clock", "warning", f"{apart}; {_REMEDY}")
    if synchronised is False:
        return Finding("clock", "warning", f"{shown}, not synchronised; {_REMEDY}")
    if ahead_s is not None:
        return Finding("clock", "ok", f"{shown}, in step with the fleet")
    return Finding("clock", "ok", f"{shown}, {'synchronised' if synchronised else 'not compared'}")


async def wall_clock(ahead_s: float | None) -> Finding:
    synchronised = await _synchronised()
    return judge(datetime.now(UTC), synchronised, ahead_s)


async def _synchronised() -> bool | None:
    try:
        asking = await asyncio.create_subprocess_exec(
            *("timedatectl", "show", "--property=NTPSynchronized", "--value"),
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.DEVNULL,
        )
    except OSError:
        return None
    answer, _ = await asking.communicate()
    return {b"yes": True, b"no": False}.get(answer.strip())
