"""Runs every case study."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.device_agent.control.machine import Odds
from thermofleet.paper.shares import INTENDED_U1, PRINTED_U1, U0, Shares, measure_shares
from thermofleet.results.scoring import Figures, score
from thermofleet.scenario import Scenario, prepare
from thermofleet.sim.runner import run
from thermofleet.thermal_plant.control.record import SOA_BINS, SOA_HIGH, SOA_LOW, Record

SMALL, LARGE = 1000, 10_000
SOA_EDGES = np.linspace(SOA_LOW, SOA_HIGH, SOA_BINS + 1)

_Controller = Literal["paper", "managed"]
_Targets = Literal["independent", "common"]
_CONTROLLERS: tuple[_Controller, ...] = ("paper", "managed")
_TARGETS: tuple[_Targets, ...] = ("independent", "common")


class Day(NamedTuple):
    """24 hours of random targets."""

    scenario: Scenario
    record: Record
    figures: Figures

    @property
    def soa_density(self) -> Floats:
        counts = self.record.soa_counts.sum(axis=0)
        return np.asarray(counts / counts.sum() / np.diff(SOA_EDGES))


@dataclass(frozen=True)
class Studies:
    seed: int
    shares: dict[tuple[int, float], Shares]
    """By the fleet's size and u1."""
    days: dict[tuple[str, str], Day]
    """By controller and kind of random target."""

    def numbers(self) -> dict[str, Any]:
        """For summary.json."""
        return {
            "seed": self.seed,
            "state_shares": [
                {
                    "devices": shares.devices,
                    "u0": shares.odds.u0,
                    "u1": shares.odds.u1,
                    "theory": shares.theory.tolist(),
                    "measured": shares.steady.tolist(),
                    "converged_s": shares.converged_s,
                    "fluctuation": shares.fluctuation,
                }
                for shares in self.shares.values()
            ],
            "soa_edges": SOA_EDGES.round(6).tolist(),
            "tracking": [
                {
                    "scenario": day.scenario.model_dump(),
                    "figures": asdict(day.figures),
                    "soa_density": day.soa_density.tolist(),
                }
                for day in self.days.values()
            ],
        }


def run_studies(seed: int, announce: Callable[[str], None] = lambda _: None) -> Studies:
    studies = Studies(seed, {}, {})
    for devices in (SMALL, LARGE):
        announce(f"State shares of {devices:,} ACs")
        for u1 in (PRINTED_U1, INTENDED_U1):
            studies.shares[devices, u1] = measure_shares(devices, Odds(U0, u1), seed)
    for targets in _TARGETS:
        for controller in _CONTROLLERS:
            announce(f"A day of {targets} targets under {controller}")
            scenario = Scenario(
                devices=SMALL,
                hours=24,
                outdoor_c=35,
                seed=seed,
                controller=controller,
                random_targets=targets,
            )
            record = run(scenario, prepare(scenario)).record
            studies.days[controller, targets] = Day(scenario, record, score(record))
    return studies
