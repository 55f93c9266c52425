"""A short run of the stateful test. `make bench BENCHMARKS=schedules` is the long one."""

import pytest
from hypothesis import settings
from hypothesis.stateful import run_state_machine_as_test

from tests.pi.schedules import KINDS, OTHERS, STEPS, Schedule


@pytest.mark.parametrize("plug", KINDS)
def test_no_start_of_ours_is_unlawful_and_no_lasting_fault_is_hidden(plug):
    machine = type("Schedule", (Schedule,), {"kinds": [plug]})
    run_state_machine_as_test(
        machine, settings=settings(max_examples=15, stateful_step_count=STEPS)
    )


@pytest.mark.parametrize("appliance", OTHERS, ids=lambda appliance: appliance.load.noun)
def test_nor_for_the_other_kinds(appliance):
    machine = type("Schedule", (Schedule,), {"appliance": appliance})
    run_state_machine_as_test(
        machine, settings=settings(max_examples=12, stateful_step_count=STEPS)
    )
