import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.roles.memory import told_agent
from thermofleet.device_agent.control.law import Mode


def ready(temp_c, on=False, held_s=1e4, **kwargs):
    agent = told_agent(**kwargs)
    agent.relay.report(on, 0.0, held_s)
    agent.sense_outdoor(35.0, 0.0)
    agent.sense(temp_c, 0.0)
    return agent


def first_command(agent, temp_c, until_s, each_tick=lambda now_s: None):
    for now_s in range(0, until_s, 2):
        agent.sense(temp_c, now_s)
        each_tick(now_s)
        if (command := agent.tick(now_s)) is not None:
            return now_s, command
    return None


@pytest.mark.parametrize(
    ("temp_c", "on", "command"),
    [(25.6, False, True), (25.4, False, None), (24.6, True, None), (24.4, True, False)],
)
def test_with_no_target_it_is_a_thermostat(temp_c, on, command):
    result = first_command(ready(temp_c, on), temp_c, 300)
    assert (result and result[1]) == command


def test_it_follows_a_target_until_that_expires():
    agent = ready(26.0)
    agent.set_target(0.0, until_s=600)
    assert first_command(agent, 26.0, 900) == (600, True)
    assert agent.mode == Mode.THERMOSTAT


def test_a_restarted_agent_guards_the_band_but_lets_its_first_target_arrive():
    assert 60 <= first_command(ready(26.5), 26.5, 300)[0] <= 120
    assert first_command(ready(27.0), 27.0, 300) == (0, True)


def test_a_trim_is_used_once():
    agent = ready(26.0, held_s=179)
    agent.set_target(0.0, until_s=1e4)
    agent.set_trim(1.0, 0.0)
    assert first_command(agent, 26.0, 100) is None
    agent.set_trim(1.0, 100)
    assert agent.tick(100) is True


@pytest.mark.parametrize(("temp_c", "on", "trim"), [(26.95, True, -1.0), (23.05, False, 1.0)])
def test_no_message_takes_a_room_out_of_its_band(temp_c, on, trim):
    agent = ready(temp_c, on)
    agent.set_target(0.0 if on else 3.0, until_s=1e4)
    assert first_command(agent, temp_c, 600, lambda now_s: agent.set_trim(trim, now_s)) is None


def test_an_unconfirmed_command_is_repeated_and_then_shown_as_a_fault():
    agent = ready(28.0)
    commands_s = [now_s for now_s in range(0, 60, 2) if agent.tick(now_s)]
    assert commands_s == [0, 10, 20, 30, 40, 50]
    assert agent.state == "fault"
    agent.relay.report(True, 60)
    assert (agent.tick(60), agent.state) == (None, "online")


def test_without_the_weather_it_offers_no_flexibility():
    agent = ready(25.0)
    agent.look(0.0)
    assert agent.offer(1800, 0.0) == pytest.approx((0.0, 3.0, 1.25, 3.0))
    assert len(set(agent.offer(1800, 1e5)[:3])) == 1


_inputs = st.one_of(
    st.tuples(st.just("sense"), st.floats(-20, 60)),
    st.tuples(st.just("outdoor"), st.floats(-20, 60)),
    st.tuples(st.just("target"), st.floats(0, 30)),
    st.tuples(st.just("trim"), st.floats(-1, 1)),
    st.tuples(st.sampled_from(["switched_off", "opted_out", "by_hand", "deaf"]), st.booleans()),
    st.tuples(st.just("wait"), st.integers(1, 120)),
)


@settings(max_examples=300)
@given(
    st.sampled_from([Mode.PAPER, Mode.MANAGED, Mode.THERMOSTAT]),
    st.floats(10, 400),
    st.lists(_inputs, min_size=10, max_size=80),
)
def test_no_sequence_of_inputs_breaks_the_lockout(controller, lock_s, inputs):
    agent = ready(28.0, held_s=None, controller=controller, lock_s=lock_s)
    clock = itertools.count(0, 2)
    now_s, on, switched_s, deaf = 0, False, 0, False
    for what, value in inputs:
        match what:
            case "sense":
                agent.sense(value, now_s)
            case "outdoor":
                agent.sense_outdoor(value, now_s)
            case "target":
                agent.set_target(value, now_s + 1800)
            case "trim":
                agent.set_trim(value, now_s)
            case "switched_off" | "opted_out":
                setattr(agent, what, value)
            case "deaf":
                deaf = value
            case "by_hand":
                on, switched_s = value, now_s if value != on else switched_s
                agent.relay.report(on, now_s)
        for now_s in itertools.islice(clock, value if what == "wait" else 1):
            if (command := agent.tick(now_s)) is not None:
                assert command != on
                assert now_s - switched_s >= lock_s
                if not deaf:
                    on, switched_s = command, now_s
                    agent.relay.report(on, now_s)
