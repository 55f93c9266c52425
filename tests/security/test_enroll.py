import io
import logging
import os
import subprocess
import sys
import tarfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from thermofleet.cli import enroll as command
from thermofleet.common.errors import InputError
from thermofleet.inputs.ratings import read_ratings
from thermofleet.security import certificates, passwords
from thermofleet.security.site import Site

URL = "mqtts://fleet.example.org"


def enroll(**options):
    command.run(command.Options(**options))


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_broker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    enroll(broker=URL, fleet_name="north")


def test_a_rating_is_kept_changed_and_revoked_with_its_device():
    path = Path("broker/ratings/ratings.csv")
    assert read_ratings(path) == {}
    names = ["=Küche, 1", "7", "Total"]
    for name in names:
        enroll(id=name, rated_kw=2.5)
    passwords_before = Path("broker/config/devices.passwords").read_bytes()
    enroll(id="7", rated_kw=12)
    assert Path("broker/config/devices.passwords").read_bytes() == passwords_before
    assert read_ratings(path) == {"=Küche, 1": 2.5, "7": 12, "Total": 2.5}
    for name in names:
        enroll(id=name, revoke=True)
    assert read_ratings(path) == {}


def test_it_writes_a_ready_config_and_keeps_no_copy_of_the_password(caplog):
    caplog.set_level(logging.INFO)
    enroll(id="Küche 1")
    config = tomllib.loads(Path("Küche 1/fleet.toml").read_text())
    password = config.pop("password")
    assert config == {
        "version": 1,
        "id": "Küche 1",
        "broker": f"{URL}:8883",
        "username": "K%C3%BCche%201",
        "ca_file": "fleet-ca.crt",
        "fleet_name": "north",
    }
    assert len(password) == 48
    holders = [str(path) for path, data in files().items() if password.encode() in data]
    assert holders == ["Küche 1/fleet.toml"]
    assert "enrolled" in caplog.text
    assert password not in caplog.text
    assert {path.stat().st_mode & 0o777 for path in files()} == {0o600}


def test_a_role_gets_the_next_port_and_no_id():
    enroll(role="meter")
    config = tomllib.loads(Path("meter/fleet.toml").read_text())
    assert (config["broker"], "id" in config) == (f"{URL}:8884", False)


def test_the_command_can_write_an_archive_to_its_output():
    args = [sys.executable, "-m", "thermofleet", "enroll", "--id", "..", "--out", "-"]
    done = subprocess.run(args, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        modes = {entry.name: entry.mode for entry in archive}
    assert modes == {"%2E%2E/fleet-ca.crt": 0o600, "%2E%2E/fleet.toml": 0o600}


def test_enrolments_at_the_same_time_all_count(capsys):
    names = [f"ac{number}" for number in range(8)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: enroll(id=name), names))
    enroll(role="feed")
    enroll(id="ac7", revoke=True)
    enroll(list=True)
    listed = capsys.readouterr().out.splitlines()
    assert listed == ["role\tfeed", *(f"device\t{name}" for name in names[:7])]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"id": "anna", "out": "elsewhere"}, "already enrolled"),
        ({"id": "ben", "out": "anna"}, "anna/fleet.toml exists"),
        ({"id": "ben", "revoke": True}, "not enrolled"),
        ({"id": "a/b"}, "may not hold"),
        ({"id": "a\nuser host"}, "may not hold"),
        ({"id": ""}, "1 to 64"),
        ({"id": "ben", "fleet_name": "south"}, "serves the fleet 'north'"),
        ({"id": "ben", "broker_dir": "typo"}, "no broker is set up"),
        ({"broker": "mqtt://fleet.example.org"}, "mqtts://"),
        ({"broker": "mqtts://bücher.example"}, "ASCII"),
        ({"broker": "mqtts://*.example.org"}, "ASCII"),
        ({"id": "ben", "role": "feed"}, "only one"),
        ({"revoke": True}, "whose account"),
        ({}, "give --id"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(options, cause):
    enroll(id="anna")
    before = files()
    with pytest.raises((InputError, ValidationError), match=cause):
        enroll(**options)
    assert files() == before


def test_no_account_is_opened_if_its_config_cannot_be_written():
    Path("blocked").touch()
    with pytest.raises(FileExistsError):
        enroll(id="anna", out="blocked")
    enroll(id="anna")


@pytest.mark.parametrize(
    "lost", ["site.toml", "config/server.crt", "config/server.key", "config/mosquitto.conf"]
)
def test_a_lost_file_is_made_again_under_the_same_authority(lost):
    before = files()
    Path("broker", lost).unlink()
    enroll(broker=URL, fleet_name="north")
    assert files().keys() == before.keys()
    assert Path("broker/ca.key").read_bytes() == before[Path("broker/ca.key")]


@pytest.mark.parametrize("name", ["site.toml", "config/server.crt", "config/devices.passwords"])
def test_a_damaged_file_is_named_and_left_alone(name):
    Path("broker", name).write_text("damaged")
    with pytest.raises(InputError, match=name):
        enroll(id="anna")
    assert Path("broker", name).read_text() == "damaged"


@given(data=st.binary() | st.text().map(str.encode))
@pytest.mark.parametrize("read", [Site.read, passwords.read_hashes])
def test_any_bytes_are_read_or_refused(read, data):
    Path("any").write_bytes(data)
    try:
        read(Path("any"))
    except InputError as error:
        assert str(error).startswith("any")  # noqa: PT017


def test_a_certificate_is_renewed_years_before_it_ends():
    now = datetime.now(UTC)
    server = certificates.new_server(certificates.new_authority(now), ["a.example", "::1"], now)
    assert certificates.still_serves(server.certificate, ["::1"], now + timedelta(4 * 365))
    assert not certificates.still_serves(server.certificate, ["::1"], now + timedelta(6 * 365))


def test_a_stale_pid_file_ends_no_other_program(caplog):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
        Path("broker/config/mosquitto.pid").write_text(str(bystander.pid))
        caplog.clear()
        enroll(id="anna")
    assert bystander.returncode == 0
    assert "no running broker" in caplog.text


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can write for another user")
def test_under_sudo_the_broker_can_still_read_its_files():
    os.chown("broker/config", 12345, 12345)
    enroll(id="anna")
    assert Path("broker/config/devices.passwords").stat().st_uid == 12345
