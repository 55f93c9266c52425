"""Runs cases on a Dask cluster, which gives a dead worker's cases to another."""

import itertools
import logging
from collections.abc import Generator, Mapping
from typing import Any

from thermofleet.common.errors import InputError
from thermofleet.common.version import __version__
from thermofleet.extras import optional
from thermofleet.scenario import Scenario
from thermofleet.sweeps.worker import Answer, run_case

_CONNECT_S, _LOOK_S = 10, 2
_AHEAD = 2
"""Cases sent for each of the cluster's threads. Each carries its files, so not all go at once."""

_log = logging.getLogger(__name__)


def run_on_cluster(
    scenarios: Mapping[str, Scenario], address: str
) -> Generator[tuple[str, Answer]]:
    """Each key with its answer, as they come."""
    with optional("Dask"):
        import distributed
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    waiting, left, had_workers = iter(scenarios), len(scenarios), True
    running: dict[Any, str] = {}
    with client:
        while left:
            threads = _threads(client, address)
            if had_workers and not threads:
                _log.warning("warning: the cluster at %s has no workers; waiting for one", address)
            had_workers = bool(threads)
            for key in itertools.islice(waiting, max(_AHEAD * max(threads, 1) - len(running), 0)):
                running[client.submit(run_case, scenarios[key], __version__, pure=False)] = key
            try:
                distributed.wait(list(running), _LOOK_S, "FIRST_COMPLETED")
            except TimeoutError:
                continue
            except Exception as error:  # A future was cancelled: the loop below says which.
                _log.debug("waiting ended with %r", error)
            for future in [future for future in running if future.done()]:
                left -= 1
                yield running.pop(future), _answer(future)


def _threads(client: Any, address: str) -> int:
    try:
        return int(sum(client.nthreads().values()))
    except Exception as error:
        raise InputError(f"lost the Dask scheduler at {address}: {error}") from None


def _answer(future: Any) -> Answer:
    try:
        return Answer(*future.result())
    except Exception as error:  # Such as a case that killed every worker that tried it.
        return Answer({}, f"{type(error).__name__}: {error}")
