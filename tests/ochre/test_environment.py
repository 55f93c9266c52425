import sys

import pytest

from thermofleet import InputError
from thermofleet.ochre import environment
from thermofleet.ochre.environment import PYTHON_VARIABLE, REQUIREMENTS, ochre_python


@pytest.fixture
def calls(tmp_path, program, monkeypatch):
    """The log of a Python whose venv is a copy of itself, and whose pip fails while offline."""
    body = f"""
        echo "$2" >> '{tmp_path}/calls'
        if [ "$2" = venv ]; then mkdir -p "$4/bin" && cp "$0" "$4/bin/python"
        elif [ -e '{tmp_path}/offline' ]; then echo 'no route to the index' >&2; exit 1; fi"""
    monkeypatch.setattr(sys, "executable", str(program("base", body)))
    monkeypatch.setattr(environment, "_NEWEST_PYTHON", sys.version_info[:2])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv(PYTHON_VARIABLE, raising=False)
    return tmp_path / "calls"


def test_it_is_set_up_once(calls):
    assert ochre_python() == ochre_python()
    assert calls.read_text().split() == ["venv", "pip"]


def test_a_failed_set_up_gives_the_cause_and_the_command_and_is_tried_again(calls, tmp_path):
    (tmp_path / "offline").touch()
    with pytest.raises(InputError, match=r"no route to the index.*pip install -r") as refusal:
        ochre_python()
    assert str(REQUIREMENTS) in str(refusal.value)
    (tmp_path / "offline").unlink()
    assert ochre_python().exists()
    assert calls.read_text().split() == 2 * ["venv", "pip"]


def test_a_named_interpreter_must_exist(monkeypatch, tmp_path):
    monkeypatch.setenv(PYTHON_VARIABLE, str(tmp_path / "none"))
    with pytest.raises(InputError, match="which is no program"):
        ochre_python()
