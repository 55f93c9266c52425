"""Each role comes first once, before even the broker, and last once."""

import pytest

from tests.faults.audit import TRACKING
from tests.faults.rig import LOW_KW

pytestmark = pytest.mark.faults

# Long enough for an agent to give up on its first target, and an aggregator on its first round.
GAP_S = 180


@pytest.mark.parametrize(
    "order", ["plant host aggregator", "host aggregator plant", "aggregator plant host"]
)
async def test_roles_start_in_any_order(rig, order):
    names, time_s, began_s = order.split(), 0, {}
    starts = {
        "plant": lambda: rig.plant(followers=len(began_s)),
        "host": lambda: rig.host("host"),
        "aggregator": lambda: rig.aggregator({0: LOW_KW}),
    }
    rig.grid.kill()
    for turn, name in enumerate(names):
        if "plant" in began_s:
            time_s += GAP_S
            await rig.run_to(time_s, without=names[turn:])
        starts[name]()
        if not began_s:
            await rig.says(name, "cannot reach the broker")
            rig.grid.start()
        await rig.connects(name)
        began_s[name] = time_s
    await rig.run_to(time_s + 400)

    run = await rig.finish()
    if time_s:
        assert run.error(LOW_KW, time_s - 30, time_s) > TRACKING
    run.assert_survived(LOW_KW, time_s, unguarded_s=(0, began_s["host"]))
