"""The bridge, on plain rooms that stand where OCHRE's would."""

import json

import numpy as np
import pytest

from tests.ochre.plain_worker import DROP_C, OUTDOOR_C, RATED_KW, RUNNING_KW
from thermofleet import InputError, Scenario, simulate
from thermofleet.cli import demo, plant
from thermofleet.ochre.designs import design
from thermofleet.ochre.environment import PYTHON_VARIABLE


def run(weather, **flags):
    usual = {"house": "ochre", "devices": 3, "start": "08-01T01:00", "hours": 1}
    return simulate(Scenario(weather=weather, **usual | flags))


def test_agents_learn_the_rooms_and_shed_what_the_twins_go_on_using(plain_workers, epw, tmp_path):
    result = run(epw(), devices=7, hours=4, score_from_h=3, shed="04:30-04:45")
    twins, holding_kw = result.twins, 7 * RUNNING_KW * (OUTDOOR_C - 25) / DROP_C
    assert result.learning == {"trusted_pct": 100}
    assert twins["shed_pct"] > 90
    # The plugs measure less than the nameplates say.
    assert twins["hourly"]["baseline_kw"][-1] == pytest.approx(holding_kw, rel=0.03)
    assert twins["rooms_newly_outside"] == result.figures.lockout_breaks == 0
    assert np.mean(twins["hourly"]["thermostats_kw"]) == pytest.approx(holding_kw, rel=0.05)
    # The meter and the dwellings agree, although a relay switches within a dwelling's step.
    metered_kw = result.power_kw.reshape(4, -1).mean(axis=1)
    assert twins["hourly"]["power_kw"] == pytest.approx(metered_kw, rel=0.01)

    result.save(tmp_path / "run")
    assert json.loads((tmp_path / "run/summary.json").read_text())["twins"] == twins
    assert "Truly shed" in (tmp_path / "run/report.html").read_text()
    assert f",{RATED_KW:g}" in (tmp_path / "run/devices.csv").read_text()


def test_with_no_control_the_record_is_the_thermostats_own(plain_workers, epw, caplog):
    own, steered = run(epw(), controller="thermostat"), run(epw())
    assert steered.baseline_kw[0] > 0
    assert "no fresh meter" not in caplog.text
    assert own.twins["energy_pct"] == 100
    assert own.twins["hourly"]["power_kw"] == steered.twins["hourly"]["thermostats_kw"]
    assert own.power_kw.mean() == pytest.approx(own.twins["hourly"]["power_kw"][0], rel=0.01)
    assert own.figures.starts_per_hour == pytest.approx(own.twins["starts_per_hour"][1])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"weather": None}, "give --weather an EPW"),
        ({"weather": "generated"}, "give --weather an EPW"),
        ({"controller": "priority-stack"}, "priority-stack has none"),
        ({"learn": False}, "--no-learn"),
        ({"loss": 0.1}, "has no --loss"),
        ({"mix": "fridge=1"}, "no model of a fridge"),
    ],
)
def test_what_cannot_run_is_refused(plain_workers, epw, flags, cause):
    with pytest.raises(InputError, match=cause):
        run(**{"weather": epw()} | flags)


def test_live_commands_point_to_simulate():
    with pytest.raises(InputError, match="only simulate"):
        demo.Options(house="ochre")
    with pytest.raises(InputError, match="only simulate"):
        plant.run(plant.Options(house="ochre"))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("echo 'No module named ochre' >&2; exit 1", "No module named ochre"),
        ("kill -9 $$", "signal 9; if memory ran out"),
    ],
)
def test_a_worker_that_dies_is_named_with_its_cause(program, monkeypatch, epw, body, cause):
    monkeypatch.setenv(PYTHON_VARIABLE, str(program("python", body)))
    with pytest.raises(InputError, match=cause):
        run(epw())


def test_a_fleet_is_small_unless_asked_for_and_its_homes_differ():
    assert Scenario(house="ochre").devices == 15
    assert Scenario(house="ochre", devices=40).devices == 40
    one, same, other = (design("a", 3, seed, "ac", (23, 27)) for seed in (0, 0, 1))
    assert one == same
    assert one["factors"] != other["factors"]
