"""Makes the first run's compiling shorter, and says that it is happening."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterator
from typing import Any

from thermofleet.common.files import locked
from thermofleet.own_process import python_running
from thermofleet.sim.compiling import CACHE, numba

_LOOP = "import gc; gc.disable(); from thermofleet.sim import feedback; feedback.compiled_loop()"


class _Notice(numba.core.event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].__module__.startswith("thermofleet."):
            self.said = True
            kept = f"It is kept in {CACHE.parent}" if CACHE else "No cache folder can be written"
            print(f"thermofleet: compiling for this kind of run, once. {kept}.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


@contextlib.contextmanager
def announced() -> Iterator[None]:
    """Compiling makes many objects and little garbage, so the collector rests meanwhile."""
    with contextlib.ExitStack() as stack:
        # Two processes that write Numba's cache at once can file code under the wrong name.
        with contextlib.suppress(OSError):
            if CACHE:
                stack.enter_context(locked(CACHE, wait=True))
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        stack.enter_context(numba.core.event.install_listener("numba:compile", _Notice()))
        yield


@contextlib.contextmanager
def loop_compiled_meanwhile() -> Iterator[None]:
    """The loop is half the work, and Numba uses one core. If the child fails, we compile it."""
    alone = (os.cpu_count() or 1) == 1 or not sys.executable or numba.config.DISABLE_JIT
    if alone or not CACHE or any(CACHE.glob("*/feedback._trim_for-*.nbi")):
        yield
        return
    with python_running(_LOOP, {"NUMBA_CACHE_DIR": str(CACHE.parents[1])}) as child:
        try:
            yield
        except BaseException:
            child.kill()
            raise
