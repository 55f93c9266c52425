"""The shipped Prometheus rules, run by the real promtool on what /metrics really says."""

import asyncio
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.operator.rig import open_rig

RULES = Path(__file__).parents[2] / "deploy/prometheus/alerts.yml"
FAULT_MINUTE, MINUTES = 3, 7


async def scrapes(folder, standby):
    """Each series, minute by minute, of a fleet to which everything happens at once."""
    series = {}
    async with open_rig(folder) as rig:
        alerts = ("out_of_reach", "stale_meter", *["standby"] * standby)
        wrong = {"alerts": alerts, "shortfall_kw": -250.0, "devices": {"online": 6, "offline": 4}}
        for minute in range(MINUTES):
            rig.operations.standing.leader = "another" if standby or minute < FAULT_MINUTE else None
            if minute == FAULT_MINUTE and not standby:
                await rig.client.delete("/api/events/none")
            rig.tick(60 * minute, **(wrong if minute >= FAULT_MINUTE else {}))
            text = (await rig.client.get("/metrics")).text
            for name, value in re.findall(r"^(thermofleet_\S+) (\S+)$", text, re.M):
                series.setdefault(name, []).append(value)
    return [{"series": name, "values": " ".join(values)} for name, values in series.items()]


def firing(minute, *names):
    samples = [{"labels": f'{{alertname="Thermofleet{name}"}}', "value": 1} for name in names]
    expr = 'count by (alertname) (ALERTS{alertstate="firing"})'
    return {"expr": expr, "eval_time": f"{minute}m", "exp_samples": samples}


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool, from Prometheus")
async def test_each_rule_fires_on_its_fault_and_none_before_or_on_a_standby(tmp_path):
    five = ("Shortfall", "MeterLost", "DevicesOffline", "Takeover", "OrderRefused")
    unheard = {'up{job="thermofleet"}': "0x20", "thermofleet_alerts_owed": "1x20"}
    cases = [
        (await scrapes(tmp_path / "leader", False), [firing(2), firing(6, *five)]),
        (await scrapes(tmp_path / "standby", True), [firing(6)]),
        (
            [{"series": name, "values": values} for name, values in unheard.items()],
            [firing(5, "Down"), firing(15, "Down", "WebhookFailing")],
        ),
    ]
    tests = [{"interval": "1m", "input_series": s, "promql_expr_test": t} for s, t in cases]
    (tmp_path / "tests.json").write_text(json.dumps({"rule_files": [str(RULES)], "tests": tests}))
    for command in (["check", "rules", RULES], ["test", "rules", tmp_path / "tests.json"]):
        done = await asyncio.to_thread(
            subprocess.run, ["promtool", *command], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr


async def test_the_rules_name_only_metrics_and_codes_that_exist(tmp_path):
    async with open_rig(tmp_path, webhook="http://127.0.0.1:9/never-called") as rig:
        metrics, rules = (await rig.client.get("/metrics")).text, RULES.read_text()
    codes = "|".join(re.findall(r'code=~?"([\w|]+)"', rules)).split("|")
    names = [*re.findall(r"thermofleet_\w+", rules), *(f'code="{code}"' for code in codes)]
    assert len(names) > 10
    assert [name for name in names if name not in metrics] == []
