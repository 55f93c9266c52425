"""Whether the state file can be read and written."""

import os

from thermofleet.common.errors import InputError
from thermofleet.common.kinds import Kind
from thermofleet.device_agent.checkup.finding import Finding
from thermofleet.device_agent.control import learning, tank_learning
from thermofleet.device_agent.installation import Installation, describe


def state_file(home: Installation) -> Finding:
    file = home.state_file
    try:
        stored = file.read()
        nearest = next(path for path in file.path.absolute().parents if path.exists())
    except InputError as error:
        return Finding("state", "FAILED", str(error))
    except OSError as error:
        text = f"cannot read {file.path}: {error.strerror}; run this as the agent's user"
        return Finding("state", "FAILED", text)
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        return Finding("state", "FAILED", f"cannot write in {nearest}; give another --data-dir")
    if stored.damage:
        text = f"{file.path} is corrupt ({stored.damage}); the agent will set it aside"
        if stored.notice:
            text += ", and stay out of the fleet until the opt-out is switched off"
        return Finding("state", "warning", text)
    text = describe(stored, home)
    if (stored.choices.off or stored.choices.opted_out) and not home.home_broker:
        remedy = "with no --home-broker, `thermofleet household` undoes that"
        return Finding("state", "warning", f"{text}; {remedy}")
    if stored.learner is None:
        learnt = False
    elif home.load.kind == Kind.WATER_HEATER:
        learnt = tank_learning.knows_the_day(stored.learner)
    else:
        learnt = bool(learning.export(stored.learner)["trusted"])
    text += f"; the {home.load.place} is {'learnt' if learnt else 'not learnt yet'}"
    return Finding("state", "ok" if stored.former is None else "warning", text)
