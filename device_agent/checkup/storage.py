"""Whether the state file can be read and written."""

import os

from thermofleet.common.errors import InputError
from thermofleet.device_agent.checkup.finding import Finding
from thermofleet.device_agent.control import learning
from thermofleet.device_agent.real_time import Installation, describe
from thermofleet.device_agent.state_file import StateFile


def state_file(home: Installation) -> Finding:
    file = StateFile(home.data_dir, home.band)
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
    text = describe(stored.choices, home)
    if (stored.choices.off or stored.choices.opted_out) and not home.home_broker:
        remedy = f"with no --home-broker, only deleting {file.path} undoes that"
        return Finding("state", "warning", f"{text}; {remedy}")
    learnt = stored.learner and learning.export(stored.learner)["trusted"]
    return Finding("state", "ok", f"{text}; the room is {'learnt' if learnt else 'not learnt yet'}")
