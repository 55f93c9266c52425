"""Checks the run in the folder `run` from its CSV files alone, with none of Thermofleet's code.

It replays the switches through the room equation, so it suits runs of `--house etp`.
"""

import csv
import json
from collections import defaultdict
from pathlib import Path

import numpy as np


def table(name):
    with Path(f"run/{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


devices = table("devices")
home = {key: np.array([float(row[key]) for row in devices]) for key in list(devices[0])[1:]}
index = {row["id"]: i for i, row in enumerate(devices)}
switches = defaultdict(list)
for row in table("switches"):
    switches[float(row["time_s"])].append((index[row["id"]], row["on"] == "1"))

temp_c, on = home["start_c"], home["start_on"] == 1
decay = np.exp(-2 / (3600 * home["r_c_per_kw"] * home["c_kwh_per_c"]))
last_s, breaks, worst_c = np.full(len(on), -np.inf), 0, 0.0
for row in table("fleet"):
    now_s = float(row["time_s"])
    for i, state in switches[now_s]:
        breaks += now_s - last_s[i] < home["lock_s"][i]
        on[i], last_s[i] = state, now_s
    assert abs(home["rated_kw"] @ on - float(row["power_kw"])) < 0.001
    worst_c = max(worst_c, np.where(on, home["min_c"] - temp_c, temp_c - home["max_c"]).max())
    settle_c = float(row["outdoor_c"]) - on * home["r_c_per_kw"] * home["cop"] * home["rated_kw"]
    temp_c = settle_c + (temp_c - settle_c) * decay

with Path("run/summary.json").open(encoding="utf-8") as file:
    figures = json.load(file)["figures"]
assert breaks == figures["lockout_breaks"]
assert abs(worst_c - figures["avoidable_excursion_c"]) < 0.001
print(f"Confirmed: {breaks} lockout breaks, worst avoidable excursion {worst_c:.3f} °C")
