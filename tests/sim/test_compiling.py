from pathlib import Path

import numba
import numpy as np

from thermofleet.sim import compiling, linking


def test_numbas_private_option_still_turns_off_the_counting_of_references():
    def counts(options):
        first = numba.njit(**options)(lambda row: row[0])
        first(np.zeros(1))
        return "NRT_decref" in first.inspect_llvm(first.signatures[0])

    assert counts({})
    assert not counts(compiling._OPTIONS)


def test_the_pinned_numba_is_the_one_whose_callees_are_only_linked():
    constraints = (Path(__file__).parents[2] / "constraints.txt").read_text()
    assert f"numba=={linking.TESTED_ON}" in constraints
