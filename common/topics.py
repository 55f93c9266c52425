"""The names of a fleet's MQTT topics."""

from urllib.parse import quote, unquote

from thermofleet.common.text import check_name

EVERY = None
"""In place of a device id: the filter that matches all devices."""


def _level(name: str | None) -> str:
    # Brokers disagree about spaces and other marks in topics, so those travel percent-encoded.
    return "+" if name is EVERY else quote(check_name(name), safe="")


class Topics:
    """Every topic under `thermofleet/v1/<fleet>/`."""

    def __init__(self, fleet_name: str) -> None:
        self.root = f"thermofleet/v1/{_level(check_name(fleet_name, 'fleet name'))}"
        self.period = f"{self.root}/period"
        self.trim = f"{self.root}/trim"
        self.notice = f"{self.root}/notice"
        self.dispatch = f"{self.root}/dispatch"
        self.meter = f"{self.root}/meter"
        self.roll_call = f"{self.root}/metering/roll_call"
        self.regulation = f"{self.root}/regulation"
        self.weather = f"{self.root}/weather"
        self.forecast = f"{self.root}/forecast"
        self.clock = f"{self.root}/clock"
        self.call = f"{self.root}/call"
        self.settle = f"{self.root}/clock/settle"
        self.emulator = f"{self.root}/emulator"

    def range(self, device: str | None) -> str:
        return f"{self.root}/device/{_level(device)}/range"

    def target(self, device: str | None) -> str:
        return f"{self.root}/device/{_level(device)}/target"

    def status(self, device: str | None) -> str:
        return f"{self.root}/device/{_level(device)}/status"

    def sealed(self, device: str | None) -> str:
        return f"{self.root}/device/{_level(device)}/sealed"

    def cohort_trim(self, cohort: int | None) -> str:
        return f"{self.root}/trim/{'+' if cohort is EVERY else cohort}"

    def keys(self, shuffler: str | None) -> str:
        return f"{self.root}/shuffler/{_level(shuffler)}/keys"

    def beat(self, shuffler: str | None) -> str:
        return f"{self.root}/shuffler/{_level(shuffler)}/beat"

    def batch(self, shuffler: str | None) -> str:
        return f"{self.root}/shuffler/{_level(shuffler)}/batch"

    def switch(self, device: str | None) -> str:
        return f"{self.root}/metering/{_level(device)}/switch"

    def sensor(self, device: str | None) -> str:
        return f"{self.root}/home/{_level(device)}/sensor"

    def relay(self, device: str | None) -> str:
        return f"{self.root}/home/{_level(device)}/relay"

    def clock_done(self, follower: str | None) -> str:
        return f"{self.root}/clock/{_level(follower)}/done"


def name_in(topic: str) -> str:
    """The device or follower that a per-device topic belongs to."""
    return unquote(topic.rsplit("/", 2)[-2])
