import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.released.programs import COMMIT, FILES, Program, unpack_release


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The released command, on today's dependencies. `released.source` is its whole tree."""
    if not shutil.which("git"):
        pytest.skip("git is not on PATH")
    try:
        program = Program(unpack_release(tmp_path_factory.mktemp("released")))
    except subprocess.CalledProcessError:
        pytest.skip(f"this copy's history does not hold the released commit {COMMIT}")
    where = program.python("-c", "import thermofleet; print(thermofleet.__file__)")
    assert Path(where.strip()).is_relative_to(program.source)
    return program


@pytest.fixture(scope="session")
def pinned():
    return json.loads((FILES / "interface.json").read_text())


@pytest.fixture
def stored(tmp_path):
    """A copy of the released version's files."""
    return shutil.copytree(FILES, tmp_path / "stored")
