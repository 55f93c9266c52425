"""A curious aggregator and a curious broker, on recorded runs of each protocol.

The real agents, shuffler and aggregator run in one process, with real seals. Each attacker may
calibrate on half of the homes, whose rooms it is told, and is judged on the other half.
"""

import itertools
import logging
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.inputs import NO_DATA, data_dir, write_signal
from benchmarks.tables import Checks, print_table
from tests.private.fleet import PrivateFleet
from tests.roles.memory import ORIGIN_S, TOPICS, Fleet
from thermofleet.aggregator.control import private_fleet
from thermofleet.aggregator.meter import SummingMeter
from thermofleet.common import messages, sealed_reports, sealing
from thermofleet.common.sealed_reports import NO_TOKEN, Lane, cohort_of
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.common.topics import name_in
from thermofleet.inputs.regulation import read_regulation
from thermofleet.ochre.memory_link import BusLink

RANGE = ("min_kw", "max_kw", "baseline_kw", "last_mean_kw", "rated_kw")
ATTACKERS = ("aggregator", "broker", "both")
MOST_RIGHT, MOST_DELIVERIES, MOST_ERROR = 0.1, 0.2, 1.1


class Recording(NamedTuple):
    names: list[str]
    packets: list[list]
    """By step: all that the broker carried."""
    temps_c: np.ndarray
    switches: set[tuple[int, str]]
    error_pct: float
    opened: dict[bytes, bytes]
    """What the aggregator made of each inner seal."""
    authors: dict[bytes, str]
    """The truth, which no attacker is shown."""


class Findings(NamedTuple):
    room_c: float
    """The RMS error of its reading of a named home's room."""
    linked: float
    right: float
    """Of the switchings that it names, surest first, until it has named as many as there were."""
    surest_right: float
    """Of the first tenth of those."""


def record(private, devices, hours, signal):
    fleet = PrivateFleet(devices) if private else Fleet(devices, metered=False)
    if not private:
        fleet.others.append(meter := SummingMeter(BusLink(fleet.bus), TOPICS, fleet.clock))
        tick = meter.tick
        meter.tick = lambda now_s: (fleet.bus.deliver(), tick(now_s))
    fleet.core.regulation = signal.shifted(ORIGIN_S)
    opened, authors, inner = {}, {}, []
    seal, open_ = sealing.seal, private_fleet.PrivateFleet._open

    def noted_seal(plain, public, info):
        sealed = seal(plain, public, info)
        if info == sealing.INNER:
            inner[:] = [sealed]
        else:
            authors[inner[0]] = info.removeprefix(sealing.outer("")).decode()
        return sealed

    def noted_open(self, sealed):
        opened[sealed] = open_(self, sealed)
        return opened[sealed]

    packets, temps_c, switches, errors_kw, names = [], [], set(), [], list(fleet.agents)
    with (
        mock.patch.object(sealing, "seal", noted_seal),
        mock.patch.object(private_fleet.PrivateFleet, "_open", noted_open),
    ):
        fleet.run(30)
        for step in range(round(hours * HOUR_S / STEP_S)):
            before, fleet.bus.log = fleet.plant.on.copy(), []
            temps_c.append([fleet.plant.reading_c(device) for device in range(devices)])
            fleet.run(STEP_S)
            packets.append(fleet.bus.log)
            switches |= {(step, names[i]) for i in np.flatnonzero(before != fleet.plant.on)}
            errors_kw.append((fleet.plant.power_kw, fleet.snapshot.target_kw))
    power_kw, target_kw = np.array(errors_kw[30:]).T
    error_pct = 100 * np.sqrt(np.mean((power_kw - target_kw) ** 2)) / target_kw.mean()
    return Recording(names, packets, np.array(temps_c), switches, error_pct, opened, authors)


def _on(packets, ending):
    return [packet for packet in packets if packet.topic.endswith(ending)]


def _batch(run, step, lane):
    pieces = (sealed_reports.unpack_piece(it.payload) for it in _on(run.packets[step], "/batch"))
    return [
        it for piece in pieces if piece.lane == lane for it in piece.reports if it in run.opened
    ]


def _claims(run, attacker):
    """For each round: its step, and for each home the range pinned on it, with the true author."""
    senders = []
    for step, packets in enumerate(run.packets):
        if named := _on(packets, "/range"):
            ranges = {
                name_in(p.topic): messages.Range.model_validate_json(p.payload) for p in named
            }
            yield (
                step,
                {
                    name: ([getattr(it, f) or 0.0 for f in RANGE], name)
                    for name, it in ranges.items()
                },
            )
        sealed = [name_in(packet.topic) for packet in _on(packets, "/sealed")]
        senders = sealed[-len(run.names) :] if len(sealed) >= len(run.names) else senders
        if reports := _batch(run, step, Lane.RANGES):
            # The broker saw the order of sending. The aggregator can only try the order of names.
            order = senders if attacker != "aggregator" else sorted(run.names)
            values = [sealed_reports.unpack_range(run.opened[it])[1] for it in reports]
            seen = [[it.get(f, 0.0) * (attacker != "broker") for f in RANGE] for it in values]
            pairs = zip(order, seen, reports, strict=False)
            yield step, {name: (fields, run.authors[it]) for name, fields, it in pairs}


def _features(fields):
    """A range that is cut off at 0 or at the rating says only that the room is far from an edge."""
    low, high, baseline, mean, _ = np.array(fields) / (fields[-1] or 1)
    cut = np.array([low <= 0, high >= 1])
    return [low, high, baseline, mean, fields[-1], *cut, *(cut * baseline), *(cut * mean)]


def read_rooms(run, attacker):
    """Its error, that of a blind guess, and the share of ranges that it pinned on their homes."""
    rounds, rows = list(_claims(run, attacker)), []
    for (_, earlier), (step, latest) in itertools.pairwise(rounds):
        traffic = [
            Counter(
                name_in(p.topic)
                for ps in run.packets[max(step - back, 0) : step]
                for p in _on(ps, "/sealed")
            )
            for back in (30, 150, 900) * (attacker != "aggregator")
        ]
        for i, name in enumerate(run.names):
            if name in earlier and name in latest:
                fields = [_features(it[name][0]) for it in (earlier, latest)]
                away_c = run.temps_c[step, i] - run.temps_c[step, ::2].mean()
                rows.append(
                    [i % 2, away_c, step, *fields[0], *fields[1], *(it[name] for it in traffic)]
                )
    table = np.array(rows)
    judged, away_c = table[:, 0] == 1, table[:, 1]
    features = np.column_stack([table[:, 3:], table[:, 2, None] == np.unique(table[:, 2])])
    weights = np.linalg.lstsq(features[~judged], away_c[~judged], rcond=None)[0]
    errors_c = features[judged] @ weights - away_c[judged], away_c[judged]
    linked = np.mean([name == author for _, it in rounds for name, (_, author) in it.items()])
    return *(float(np.sqrt(np.mean(it**2))) for it in errors_c), float(linked)


def _suspects(run, attacker):
    """Each switching that it would name, with how sure it is."""
    drawn_kw, chances = {}, {}
    for step, packets in enumerate(run.packets):
        for packet in _on(packets, "/switch"):
            name, report = (
                name_in(packet.topic),
                messages.Switch.model_validate_json(packet.payload),
            )
            if drawn_kw.get(name, report.power_kw) != report.power_kw:
                yield 1.0, step, name
            drawn_kw[name] = report.power_kw
        draws = [sealed_reports.unpack_draw(run.opened[it]) for it in _batch(run, step, Lane.QUICK)]
        real = sum({it.token, it.other_token} != {NO_TOKEN} for it in draws)
        senders = {name_in(packet.topic) for packet in _on(packets, "/sealed")}
        if attacker == "aggregator":  # It knows how many switched, and whom it had called on.
            senders = run.names if real else []
        called = [name for name in senders if cohort_of(name) in chances]
        for name in called:
            sure = chances[cohort_of(name)] if attacker == "broker" else real / len(called)
            yield sure, step, name
        trims = (p for p in packets if "/trim/" in p.topic)
        chances = {
            int(p.topic.rpartition("/")[2]): abs(
                messages.Trim.model_validate_json(p.payload).probability
            )
            for p in trims
        }


def find_switchings(run, attacker):
    ranked = sorted(_suspects(run, attacker), reverse=True)
    hits = [
        any((step + off, name) in run.switches for off in (-1, 0, 1)) for _, step, name in ranked
    ]
    return [float(np.mean(hits[: len(run.switches) // part])) for part in (1, 10)]


def attack(run, attacker):
    """Its findings, and the error of a blind guess of a room."""
    room_c, blind_c, linked = read_rooms(run, attacker)
    return Findings(room_c, linked, *find_switchings(run, attacker)), blind_c


def traffic(run, private):
    """A device's deliveries and reports in an hour, and the share within 2 s of a switching."""
    sizes, down, near = Counter(map(cohort_of, run.names)), 0, defaultdict(list)
    for step, packets in enumerate(run.packets):
        for topic in (packet.topic.removeprefix(f"{TOPICS.root}/") for packet in packets):
            kind = topic.rpartition("/")[2]
            if topic.startswith("trim/"):
                down += sizes[int(kind)]
            # The open protocol is counted as 0.1.0 had it, with no notices.
            elif kind in (("call", "keys", "notice") if private else ("trim", "period")):
                down += len(run.names)
            elif kind in ("sealed", "range", "switch"):
                name = name_in(f"/{topic}")
                near[name].append(any((step + off, name) in run.switches for off in (-1, 0, 1)))
            down += kind == "target"
    hours, told = len(run.packets) * STEP_S / HOUR_S, [it for each in near.values() for it in each]
    weather = 60
    return (
        down / len(run.names) / hours + weather,
        len(told) / len(run.names) / hours,
        np.mean(told),
    )


def main(devices=1000, hours=2):
    logging.disable(logging.WARNING)
    checks, data, rows, loads = Checks(), data_dir(), [], {}
    with tempfile.TemporaryDirectory() as folder:
        path = data / "pjm/regd_day.csv" if data else write_signal(Path(folder, "signal.csv"))
        signal = read_regulation(path)
    if not data:
        print(f"On a generated signal: {NO_DATA}.")
    for protocol in ("open", "private"):
        run = record(protocol == "private", devices, hours, signal)
        loads[protocol] = (*traffic(run, protocol == "private"), run.error_pct)
        for attacker in ATTACKERS if protocol == "private" else ("both",):
            (room_c, linked, right, surest), blind_c = attack(run, attacker)
            who = (
                attacker if protocol == "private" else "either; switchings need the meter's account"
            )
            rows.append(
                [
                    protocol,
                    who,
                    f"{room_c:.2f} °C",
                    f"{blind_c:.2f} °C",
                    f"{linked:.2%}",
                    f"{right:.1%}",
                    f"{surest:.1%}",
                ]
            )
            if protocol == "open":
                checks.at_most("open: a room's error, of a blind guess's", room_c / blind_c, 0.6)
                checks.at_least(
                    "open: reports linked and switchings right", min(linked, right), 0.95
                )
            else:
                checks.at_least(
                    f"{who}: a room's error, of a blind guess's", room_c / blind_c, 0.98
                )
                checks.at_most(f"{who}: reports linked, of a blind guess's", linked * devices, 3)
                checks.at_most(f"{who}: switchings right", right, MOST_RIGHT)
    header = "Protocol | Attacker | A room's error | A blind guess's | Reports linked"
    header += " | Switchings right | Of its surest tenth"
    print_table(header, rows)
    rows = [
        [name, f"{a:,.0f}", f"{b:.0f}", f"{c:.1%}", f"{d:.2f}%"]
        for name, (a, b, c, d) in loads.items()
    ]
    print_table("A device's hour | Deliveries | Reports | Within 2 s of a switching | Error", rows)
    (down, _, near, error), (open_down, _, _, open_error) = loads["private"], loads["open"]
    checks.at_most("Deliveries, of the open protocol's", down / open_down, MOST_DELIVERIES)
    checks.at_most("The error, of the open protocol's", error / open_error, MOST_ERROR)
    checks.at_most("Reports within 2 s of a switching", near, MOST_RIGHT)
    return checks.report()


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3])))
