"""Runs one case. As a program, it answers cases from its standard input until that closes."""

import dataclasses
import logging
import os
import pickle
import signal
import sys
import threading
from typing import Any, NamedTuple

from thermofleet.common.errors import InputError
from thermofleet.common.version import __version__
from thermofleet.scenario import Scenario
from thermofleet.sim.api import simulate


class Answer(NamedTuple):
    figures: dict[str, Any]
    error: str | None = None
    warnings: tuple[str, ...] = ()


class _Warnings(logging.Handler):
    """Those of this thread, so that the caller can show each once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.said: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.said.append(record.getMessage())


def run_case(scenario: Scenario, version: str) -> Answer:
    if version != __version__:
        return Answer({}, f"the worker has Thermofleet {__version__}, not {version}")
    log, warnings = logging.getLogger("thermofleet"), _Warnings()
    log.addHandler(warnings)
    try:
        figures = dataclasses.asdict(simulate(scenario, keep_switches=False).figures)
    except InputError as error:
        return Answer({}, str(error))
    except Exception as error:
        return Answer({}, f"{type(error).__name__}: {error}")
    finally:
        log.removeHandler(warnings)
    return Answer(figures, None, tuple(warnings.said))


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Our parent ends us.
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # A stray print must not land among the answers.
    try:
        while True:
            answers.write(pickle.dumps(run_case(*pickle.load(sys.stdin.buffer))))
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        pass
