"""However the demo ends, no process is left and what was recorded is kept."""

import signal

import psutil
import pytest

from tests.live.cluster import started, summary, table
from tests.waiting import until
from thermofleet.demo.local_broker import free_port


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("victim", "how", "status"),
    [
        ("demo", signal.SIGINT, 130),
        pytest.param("demo", signal.SIGKILL, -signal.SIGKILL, marks=pytest.mark.faults),
        pytest.param("agent", signal.SIGKILL, 1, marks=pytest.mark.faults),
        pytest.param("plant", signal.SIGKILL, 1, marks=pytest.mark.faults),
    ],
)
async def test_everything_stops_and_the_record_is_kept(victim, how, status, tmp_path):
    record = tmp_path / "fleet.csv"
    flags = ("--devices", 20, "--hours", 100, "--speed", 1e6, "--port", free_port())
    with started("demo", *flags, "--out", tmp_path) as demo:
        await until(lambda: record.exists() and record.stat().st_size > 2000, timeout_s=120)
        children = psutil.Process(demo.pid).children()
        assert len(children) == 4
        next((child for child in children if victim in child.cmdline()), demo).send_signal(how)
        assert demo.wait(120) == status
        printed = demo.stdout.read()
    await until(lambda: all(map(is_gone, children)), timeout_s=60)

    assert "Traceback" not in printed
    assert len(table(record)) > 40
    if victim != "demo":
        assert f"The {victim} ended early" in printed
    if victim != "plant":
        assert not summary(tmp_path)["live"]["complete"]
        assert (tmp_path / "report.html").exists()
