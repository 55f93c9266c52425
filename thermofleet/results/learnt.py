"""How well agents knew their rooms when a run ended."""

import numpy as np

from thermofleet.common.kinds import TRAITS, Kind
from thermofleet.common.series import Floats, Ints
from thermofleet.device_agent.control import kind_learning
from thermofleet.results.console import rows_of
from thermofleet.thermal_plant.control.homes import Homes

_CLOSE = 0.1
_LINES = {
    "trusted_pct": ("Trust their estimate", "{:.1f}% of agents"),
    "within_10_pct": ("Learnt within 10%", "{:.1f}% of homes, on time constant and cooling rate"),
    "time_constant_p95_error_pct": ("Time constant", "95% of homes within {:.1f}%"),
    "cooling_rate_p95_error_pct": ("Cooling rate", "95% of homes within {:.1f}%"),
}


def learning_figures(
    learners: Floats, homes: Homes, first_order: bool, acting: Ints | None = None
) -> dict[str, float | None]:
    """`learners` has a row an agent. Only a first-order room has true values to compare with."""
    acting = homes.kind if acting is None else acting
    agents = zip(learners, (TRAITS[kind] for kind in acting.tolist()), strict=True)
    trusted, tau_s, drop_c = np.array(
        [(kind_learning.trusted(*agent), *kind_learning.room(*agent)[:2]) for agent in agents]
    ).T
    rooms = np.isin(acting, (Kind.AC, Kind.HEAT_PUMP))
    figures: dict[str, float | None] = dict.fromkeys(_LINES)
    figures["trusted_pct"] = 100 * float(trusted.mean())
    if first_order and rooms.any():
        tau_error = np.abs(tau_s / homes.tau_s - 1)[rooms]
        rate_error = np.abs(np.abs(drop_c) / tau_s / (homes.drop_c / homes.tau_s) - 1)[rooms]
        figures |= {
            "within_10_pct": 100 * float(np.mean(np.maximum(tau_error, rate_error) <= _CLOSE)),
            "time_constant_p95_error_pct": 100 * float(np.quantile(tau_error, 0.95)),
            "cooling_rate_p95_error_pct": 100 * float(np.quantile(rate_error, 0.95)),
        }
    return figures


def learning_rows(figures: dict[str, float | None] | None) -> list[tuple[str, str]]:
    return rows_of(_LINES, figures or {})
