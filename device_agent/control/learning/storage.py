"""What is worth keeping across a restart, by name, so that the buffer's layout may change."""

import math
from collections.abc import Mapping

from thermofleet.device_agent.control.learning import slots as at
from thermofleet.device_agent.control.learning.estimate import publish
from thermofleet.device_agent.control.learning.fit import LAG_RANGE
from thermofleet.device_agent.control.learning.kalman import base_of, is_sound
from thermofleet.device_agent.control.learning.learner import reset
from thermofleet.device_agent.control.learning.slots import State

_VERSION = 1.0
_KINDS = ("still", "mild", "restless")
_UNKNOWNS = ("leak", "gain", "cool", "swing", "shape", "passing")
_LARGEST = math.nextafter(1e6, 0.0)


def _names() -> dict[str, tuple[int, ...]]:
    """Each stored name, and the slots that hold its value."""
    names: dict[str, tuple[int, ...]] = {
        "leader": (at.LEADER,),
        "trusted": (at.TRUSTED,),
        "lag_per_h": (at.LAG_PER_H,),
        "recent_duty": (at.RECENT_DUTY,),
        "worst_drift_c_per_h": (at.WORST_DRIFT,),
    }
    for kind, label in enumerate(_KINDS):
        base = base_of(kind)
        names[f"{label}.score"] = (base + at.SCORE,)
        names[f"{label}.surprise"] = (base + at.SURPRISE,)
        for one, name in enumerate(_UNKNOWNS):
            names[f"{label}.{name}"] = (base + one,)
            for other in range(one + 1):
                names[f"{label}.{name}.{_UNKNOWNS[other]}"] = (
                    base + at.COVARIANCE + one * at.UNKNOWNS + other,
                    base + at.COVARIANCE + other * at.UNKNOWNS + one,
                )
    return names


_NAMES = _names()


def export(state: State) -> dict[str, float]:
    """The estimate, without the room's present temperature, which a restart makes stale."""
    return {"version": _VERSION} | {name: float(state[slots[0]]) for name, slots in _NAMES.items()}


def stored_number(stored: Mapping[str, object], name: str, least: float, most: float) -> float:
    value = stored.get(name)
    if not isinstance(value, int | float) or not least <= value <= most:
        raise ValueError(f"the estimate has no usable number for {name}")
    return float(value)


def restore(stored: Mapping[str, object]) -> list[float]:
    """A learner that carries on from `export`. Raises ValueError if that is not what this is."""
    if stored.get("version") != _VERSION:
        raise ValueError(f"the estimate has version {stored.get('version')!r:.20}, not 1")
    state = [0.0] * at.STATE_SIZE
    reset(state)
    for name, slots in _NAMES.items():
        value = stored_number(stored, name, -_LARGEST, _LARGEST)
        for slot in slots:
            state[slot] = value
    lag_fits = LAG_RANGE[0] <= state[at.LAG_PER_H] <= LAG_RANGE[1]
    if state[at.LEADER] not in range(at.FILTERS) or not lag_fits:
        raise ValueError("the estimate describes no possible room")
    for kind, label in enumerate(_KINDS):
        base = base_of(kind)
        if not (is_sound(state, base) and _is_covariance(state, base + at.COVARIANCE)):
            raise ValueError(f"the estimate's {label} filter has an impossible value or covariance")
    publish(state)
    return state


def _is_covariance(state: State, first: int) -> bool:
    """Whether a Cholesky factor exists, give or take rounding."""
    factor: list[list[float]] = []
    for one in range(len(_UNKNOWNS)):
        row: list[float] = []
        for other, above in enumerate(factor):
            known = sum(a * b for a, b in zip(row, above, strict=False))
            row.append((state[first + one * at.UNKNOWNS + other] - known) / above[other])
        rest = state[first + one * (at.UNKNOWNS + 1)] + 1e-12 - sum(a * a for a in row)
        if not rest > 0.0:
            return False
        factor.append([*row, math.sqrt(rest)])
    return True
