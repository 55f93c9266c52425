"""Which dwellings a fleet has: OCHRE's samples, each varied by ranges of our own choice."""

from typing import Any

import numpy as np

_SAMPLES = ("BEopt_example", "bldg0112631-up11", "bldg0112631-up00")
_SAMPLES_WITH = {"ac": 3, "heat-pump": 2, "water-heater": 1}
"""How many of those, from the first, have each kind of load."""
_FACTORS = {
    "AirLeakage": (0.6, 1.4),
    "AssemblyEffectiveRValue": (0.8, 1.25),
    "SHGC": (0.7, 1.25),
    "UFactor": (0.75, 1.25),
}
_OVERSIZE = (1.15, 1.75)
"""An AC's capacity, over the highest hourly load of the weather's hottest day."""


def design(
    name: str, number: int, seed: int, kind: str, band_c: tuple[float, float]
) -> dict[str, Any]:
    """What a worker needs to build one home. A larger fleet begins with a smaller one's."""
    rng = np.random.default_rng([seed, 92, number])
    return {
        "id": name,
        "kind": kind,
        "min_c": band_c[0],
        "max_c": band_c[1],
        "sample": _SAMPLES[number % _SAMPLES_WITH[kind]],
        "factors": {tag: rng.uniform(*span) for tag, span in _FACTORS.items()},
        "oversize": rng.uniform(*_OVERSIZE),
        "weeks_later": int(rng.integers(52)),
        "quarters_later": int(rng.integers(-4, 5)),
        "seed": int(rng.integers(2**31)),
    }
