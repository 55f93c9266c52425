"""Runs the stateful test of the agent and its drivers on 10,000 seeded schedules."""

import logging
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from hypothesis import HealthCheck, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from benchmarks.tables import Checks, print_table
from tests.pi.schedules import KINDS, STEPS, Schedule

SCHEDULES, BATCH = 10_000, 250


def run_batch(number: int) -> Counter[str]:
    logging.disable(logging.WARNING)
    tally = Counter[str]()
    machine = type("Schedule", (Schedule,), {"kinds": [KINDS[number % len(KINDS)]], "tally": tally})
    chosen = settings(
        max_examples=BATCH,
        stateful_step_count=STEPS,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    try:
        run_state_machine_as_test(seed(number)(machine), settings=chosen)
    except* AssertionError as failures:
        for error in failures.exceptions:
            print(error, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        tally["failed"] += 1
    return tally


def main() -> int:
    with ProcessPoolExecutor(2) as pool:
        batches = list(pool.map(run_batch, range(SCHEDULES // BATCH)))
    rows, checks = [], Checks()
    for position, kind in enumerate(KINDS):
        tally = sum(batches[position :: len(KINDS)], Counter[str]())
        name, keys = kind.__name__.removeprefix("Fake"), ("schedules", "starts", "unknowable")
        rows.append([name, *(f"{tally[key]:,}" for key in keys)])
        checks.at_most(f"{name}: batches that broke an invariant", tally["failed"], 0)
    print_table("Plug | Schedules | Our starts | Too soon after an unheard stop", rows)
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
