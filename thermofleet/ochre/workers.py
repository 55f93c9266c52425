"""The processes that hold OCHRE's dwellings. `worker/__main__.py` is the other end."""

import contextlib
import json
import os
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from thermofleet.common.errors import InputError

PROGRAM = Path(__file__).parent / "worker"

# Small matrices gain nothing from threads, and the workers already fill the cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_LAST_WORDS_S = 5.0


class _Worker:
    def __init__(self, command: Sequence[str | Path], log: Path) -> None:
        self._log = log
        with log.open("wb") as errors:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=os.environ | _ONE_THREAD,
            )

    def ask(self, question: object) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(json.dumps(question).encode() + b"\n")
            self._process.stdin.flush()
        except OSError:
            raise self._death() from None

    def answer(self) -> list[Any]:
        assert self._process.stdout
        if not (line := self._process.stdout.readline()).endswith(b"\n"):
            raise self._death()
        return list(json.loads(line))

    def end(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError):  # What it had not read is lost.
            self._process.__exit__(None, None, None)

    def _death(self) -> InputError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_LAST_WORDS_S)
        if (status := self._process.returncode or 0) < 0:
            cause = f"it was killed by signal {-status}; if memory ran out, use fewer --devices"
        else:
            lines = self._log.read_text(errors="replace").strip().splitlines()
            cause = lines[-1].strip() if lines else f"its exit status was {status}"
        return InputError(f"an OCHRE worker ended early: {cause}")


class Workers:
    """Shares the homes among the cores. Answers come in the order of `run["homes"]`."""

    def __init__(self, command: Sequence[str | Path], run: dict[str, Any]) -> None:
        self._command, self._run = command, run
        self._workers: list[_Worker] = []
        self.facts: list[dict[str, float]] = []

    def __enter__(self) -> Self:
        homes = self._run["homes"]
        count = min(len(homes), _cores())
        with contextlib.ExitStack() as stack:
            for number in range(count):
                worker = _Worker(self._command, Path(self._run["folder"], f"{number}.log"))
                stack.callback(worker.end)
                self._workers.append(worker)
                worker.ask(self._run | {"homes": homes[number::count]})
            self.facts = self._answers()
            self._ending = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.close()

    def step(self, commands: Sequence[Sequence[float | None]]) -> list[list[list[float]]]:
        for number, worker in enumerate(self._workers):
            worker.ask(commands[number :: len(self._workers)])
        return self._answers()

    def _answers(self) -> list[Any]:
        answers: list[Any] = [None] * len(self._run["homes"])
        for number, worker in enumerate(self._workers):
            answers[number :: len(self._workers)] = worker.answer()
        return answers


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
