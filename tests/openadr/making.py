"""Short ways to write a utility's events, and a store that only remembers."""

from dataclasses import replace

from thermofleet.aggregator.openadr import VenSettings
from thermofleet.aggregator.openadr.times import format_time, parse_time
from thermofleet.aggregator.openadr.translate import translate

NOON_S = parse_time("2026-08-01T12:00:00Z")
SECRET = "s3cret/with+marks"
SETTINGS = VenSettings(url="https://localhost/oadr", client_id="fleet-1", client_secret=SECRET)


def hour(hours):
    return NOON_S + 3600 * hours


def at(hours):
    return format_time(hour(hours))


def payload(kind, *values):
    return {"type": kind, "values": list(values)}


def event(kind="SIMPLE", values=(3,), *, start=2, each="PT1H", units="KW", **fields):
    """One interval for each value; a list is several values in one. `start` is hours from noon."""
    described = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": kind, "units": units}
    return {
        "id": "e1",
        "programID": "p1",
        "intervalPeriod": {
            "start": start if isinstance(start, str) else at(start),
            "duration": each,
        },
        "payloadDescriptors": [described] if units and kind != "SIMPLE" else None,
        "intervals": [
            {"id": 10 + n, "payloads": [payload(kind, *(v if isinstance(v, list) else [v]))]}
            for n, v in enumerate(values)
        ],
    } | fields


def read(raw, now=0, programs=None, **settings):
    """As if written at noon."""
    return translate(raw, programs or {}, replace(SETTINGS, **settings), NOON_S, hour(now))


def spans(events):
    return [
        (e.kind, (e.start_s - NOON_S) / 3600, (e.end_s - NOON_S) / 3600, e.value) for e in events
    ]


class Operations:
    """Its fleet draws a steady 100 kW."""

    def __init__(self, now_s=NOON_S):
        self.now_s = now_s
        self.synced = []
        self.problem = None
        self.metered = lambda start_s: True

    @property
    def events(self):
        return self.synced[-1]

    def utc_s(self):
        return self.now_s

    async def sync_openadr(self, events):
        self.synced.append(list(events))

    async def energy_kwh(self, start_s, end_s):
        assert end_s <= self.now_s
        return 100 * (end_s - start_s) / 3600 if self.metered(start_s) else None

    def set_openadr_problem(self, problem):
        self.problem = problem
