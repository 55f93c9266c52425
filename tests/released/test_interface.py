"""What a program could rely on in the released version is still there."""

import importlib
import os
import sys

import pytest
import tomli_w

from tests.released import names, views
from tests.released.programs import TODAY
from thermofleet.cli import main

NEEDED = {"enroll": {"broker": "mqtts://localhost"}, "plant": {"out": "run"}}
EXCLUDE_OTHERS = {"fleet", "weather", "regulation", "random-targets", "token-file"}
EXCLUDE_OTHERS |= {"role", "list", "revoke"}
SAMPLES = {
    "capacity": "0.5",
    "loss": "0.5",
    "score-from-h": "1",
    "start": "08-01T10:00",
    "shed": "14:00-15:00",
    "encoding": "cp1252",
    "time-zone": "America/Chicago",
    "openadr-shed-shares": "0.2,0.5,1",
    "sensor": "ds18b20:28-0316a2795b0c",
    "outdoor": "mqtt:garden",
    "relay": "gpio:17",
}
"""For the options that would refuse a 7."""


@pytest.mark.parametrize(
    ("new", "count"),
    [
        ({"a": [{"x": 1, "y": 2}, 3, 4], "b": 0}, 0),
        ({"a": [{"x": 2}, 3]}, 1),
        ({"a": []}, 2),
        ({}, 1),
    ],
)
def test_the_comparison_allows_growth_and_nothing_else(new, count):
    assert len(views.lost({"a": [{"x": 1}, 3]}, new)) == count


@pytest.fixture
def options_of(command, monkeypatch, capsys, tmp_path):
    """Reads a command line, variables and a config file, and runs nothing."""
    taken = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(importlib.import_module(f"thermofleet.cli.{command}"), "run", taken.append)
    for variable in [name for name in os.environ if name.startswith("THERMOFLEET_")]:
        monkeypatch.delenv(variable)

    def read(flags=(), variables=(), keys=()):
        (tmp_path / "c.toml").write_text(tomli_w.dumps(NEEDED.get(command, {}) | dict(keys)))
        args = [
            f"--{name}={value}" if isinstance(value, str) else f"--{'' if value else 'no-'}{name}"
            for name, value in dict(flags).items()
        ]
        with monkeypatch.context() as patch:
            for name, value in {"config": "c.toml", **dict(variables)}.items():
                patch.setenv(f"THERMOFLEET_{name.upper().replace('-', '_')}", str(value))
            patch.setattr(sys, "argv", ["thermofleet", command, *args])
            with pytest.raises(SystemExit):
                main()
        assert taken, capsys.readouterr().err
        return taken.pop().model_dump(exclude_unset=True)

    return read


@pytest.mark.parametrize("command", names.COMMANDS)
def test_flags_variables_and_config_keys(command, pinned, options_of):
    options = pinned["options"][command]
    values = {
        name: not takes
        if isinstance(takes, bool)
        else takes[0]
        if takes
        else SAMPLES.get(name, "7")
        for name, takes in options.items()
    }
    alone = [name for name in values if name in EXCLUDE_OTHERS]
    together = {name: value for name, value in values.items() if name not in alone}
    for given in (together, *({name: values[name]} for name in alone)):
        if "revoke" in given:
            given["id"] = "den"
        found = options_of(flags=given | {"config": "c.toml"})
        assert [name for name in given if found.get(name.replace("-", "_")) is None] == []
        assert found == options_of(variables=given) == options_of(keys=given)
    choices = {k: v for k, v in options.items() if isinstance(v, list)}
    for turn in range(max(map(len, choices.values()), default=0)):
        given = {name: words[turn % len(words)] for name, words in choices.items()}
        found = options_of(flags=given)
        assert {name: found[name.replace("-", "_")] for name in given} == given


def test_python_names(pinned):
    assert views.lost(pinned["python"], names.python_names()) == []


def test_payloads_keep_their_fields_and_need_no_more(pinned):
    today = names.payloads()
    assert views.lost(pinned["payloads"], today) == []
    assert views.newly_needed(pinned["payloads"], today) == []


@pytest.mark.faults
def test_topics_and_metrics_of_a_live_fleet(pinned, local_broker, tmp_path):
    today = views.live(TODAY, local_broker.url, tmp_path)
    assert views.lost({key: pinned[key] for key in today}, today) == []
