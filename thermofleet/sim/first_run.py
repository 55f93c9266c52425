"""Makes the first run's compiling shorter, and says that it is happening."""

import contextlib
import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import thermofleet
from thermofleet.sim.compiling import CACHE, numba

_LOOP = "import gc; gc.disable(); from thermofleet.sim import feedback; feedback.compiled_loop()"


class _Notice(numba.core.event.Listener):  # type: ignore[misc,name-defined]
    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].__module__.startswith("thermofleet."):
            self.said = True
            kept = f"It is kept in {CACHE.parent}" if CACHE else "No cache folder can be written"
            print(f"thermofleet: compiling for this kind of run. {kept}.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


@contextlib.contextmanager
def announced() -> Iterator[None]:
    """Compiling makes many objects and little garbage, so the collector rests meanwhile."""
    collected = gc.isenabled()
    gc.disable()
    try:
        with numba.core.event.install_listener("numba:compile", _Notice()):
            yield
    finally:
        if collected:
            gc.enable()


@contextlib.contextmanager
def loop_compiled_meanwhile() -> Iterator[None]:
    """The loop is half the work, and Numba uses one core. If the child fails, we compile it."""
    alone = (os.cpu_count() or 1) == 1 or not sys.executable or numba.config.DISABLE_JIT
    if alone or not CACHE or any(CACHE.glob("*/feedback._trim_for-*.nbi")):
        yield
        return
    settings = {"NUMBA_CACHE_DIR": str(CACHE.parents[1])}
    path = {"PYTHONPATH": os.pathsep.join([str(Path(thermofleet.__file__).parents[1]), *sys.path])}
    command, env = [sys.executable, "-P", "-c", _LOOP], os.environ | settings | path
    with subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL) as child:
        try:
            yield
        except BaseException:
            child.kill()
            raise
