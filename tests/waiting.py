import asyncio
import time


async def until(condition, timeout_s=30.0):
    """Wait for something to become true. The timeout only ends a test that has already failed."""
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        await asyncio.sleep(0.01)
    return result
