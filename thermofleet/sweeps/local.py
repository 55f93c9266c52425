"""Runs cases on this machine's cores.

Each worker is a process of its own, so a case that is killed takes no other with it. Unlike
`multiprocessing`, this does not run the caller's script again in every worker.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed

from thermofleet.common.version import __version__
from thermofleet.own_process import python_running
from thermofleet.scenario import Scenario
from thermofleet.sweeps.worker import Answer

_SERVE = "from thermofleet.sweeps.worker import serve; serve()"
_TRIES = 2


class _Worker:
    def __init__(self, threads: int) -> None:
        self._settings = {"NUMBA_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False

    def run(self, scenario: Scenario) -> Answer:
        code = None
        for _ in range(_TRIES):
            if self._process is None:
                self._process = python_running(_SERVE, self._settings, piped=True)
            process = self._process
            assert process.stdin and process.stdout  # noqa: PT018
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                if not self._stopped:
                    pickle.dump((scenario, __version__), process.stdin)
                    process.stdin.flush()
                    return Answer(*pickle.load(process.stdout))
            code = self.close()
            if self._stopped:
                break
        return Answer({}, f"its worker died twice, with code {code}; it may be out of memory")

    def stop(self) -> None:
        self._stopped = True
        if process := self._process:
            process.kill()

    def close(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        with contextlib.suppress(OSError), process:
            process.kill()
        return process.wait()


def run_here(
    scenarios: Mapping[str, Scenario], most_workers: int | None
) -> Generator[tuple[str, Answer]]:
    """Each key with its answer, as they come."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    count = min(most_workers or cores, len(scenarios))
    workers = [_Worker(max(cores // count, 1)) for _ in range(count)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(key: str) -> tuple[str, Answer]:
        worker = idle.get()
        try:
            return key, worker.run(scenarios[key])
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(count)
    try:
        yield from (
            done.result() for done in as_completed([pool.submit(run, k) for k in scenarios])
        )
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.stop()
        pool.shutdown()
        for worker in workers:
            worker.close()
