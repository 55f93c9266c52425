import sys
from pathlib import Path

import pytest

from thermofleet.ochre.environment import PYTHON_VARIABLE


@pytest.fixture
def epw(tmp_path):
    """Writes days of August at a steady 35 °C. The wind's speed tells the days apart."""

    def write(days=(1, 2), sunshine=300):
        head = ["LOCATION,Somewhere,TX,USA,test,1,30.0,-95.0,-6.0,10.0"] + 6 * ["COMMENTS,none"]
        rows = [
            f"1990,8,{day},{hour},0,?,35,20,40,101000,0,0,400,{sunshine},200,100,0,0,0,0,90,{day}"
            for day in days
            for hour in range(1, 25)
        ]
        path = tmp_path / "august.epw"
        path.write_text("\n".join([*head, "DATA PERIODS,1,1,Data,Sunday,8/1,8/31", *rows]))
        return path

    return write


@pytest.fixture
def program(tmp_path):
    def write(name, body):
        path = tmp_path / name
        path.write_text(f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)
        return path

    return write


@pytest.fixture
def plain_workers(program, monkeypatch):
    worker = Path(__file__).with_name("plain_worker.py")
    python = program("python", f"exec '{sys.executable}' -u '{worker}'")
    monkeypatch.setenv(PYTHON_VARIABLE, str(python))
