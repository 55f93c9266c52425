"""Scores recorded samples with the same functions that score a simulated run."""

from typing import NamedTuple

from common.series import Floats


class Scores(NamedTuple):
    error_pct: float | None = None
    precision: float | None = None
    pjm_style_score: float | None = None


def scores_of(rows: Floats) -> Scores:
    return Scores()
