import json
import math

import pytest

from thermofleet.device_agent.control import learning


def test_a_restart_keeps_the_estimate_and_waits_for_a_reading(taught):
    before = taught.learnt
    taught.state = learning.restore(json.loads(json.dumps(learning.export(taught.state))))
    assert taught.learnt == pytest.approx(before, abs=1e-3, rel=1e-6)
    assert not learning.trusted(taught.state)

    taught.temp_c = 26.0  # The room moved while the agent was down.
    assert all(taught.run(2).trust)
    assert taught.learnt.tau_s == pytest.approx(before.tau_s, rel=0.02)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"version": 2.0}, "version 2"),
        ({"still.leak": None}, "still.leak"),
        ({"mild.cool": "3"}, "mild.cool"),
        ({"mild.gain": math.nan}, "mild.gain"),
        ({"mild.gain": 10**400}, "mild.gain"),
        ({"leader": 1.5}, "no possible room"),
        ({"lag_per_h": -1.0}, "no possible room"),
        ({"still.cool.cool": -1.0}, "covariance"),
        ({"still.swing.swing": -1e-13}, "covariance"),
        ({"restless.cool.leak": 1e3}, "covariance"),
    ],
)
def test_refuses_a_damaged_estimate(taught, damage, cause):
    with pytest.raises(ValueError, match=cause):
        learning.restore(learning.export(taught.state) | damage)
