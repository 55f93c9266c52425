"""The three roles as processes, called by a utility."""

import contextlib

from tests.live.cluster import started
from tests.openadr.making import SECRET, SETTINGS

SETPOINTS_KW = [45.0, 110.0]
"""Either side of the baseline, which is about 75 kW."""
CALL = {
    "values": SETPOINTS_KW,
    "start": "0001-01-01T00:00:00Z",
    "each": "PT6M",
    "reportDescriptors": [{"payloadType": "DEMAND"}],
}


@contextlib.contextmanager
def live_fleet(broker_url, vtn_url, folder, *flags):
    broker, homes = ("--broker", broker_url), ("--devices", 50)
    account = ("--openadr-client-id", SETTINGS.client_id, "--openadr-client-secret", SECRET)
    utility = ("--openadr-url", vtn_url, "--openadr-poll-s", 1, *account, *flags)
    pace = ("--forever", "--speed", 400, "--wait-for", 2, "--patience-s", 120)
    with (
        started(
            "aggregator", *broker, *utility, "--clock", "plant", "--port", 0, "--data-dir", folder
        ),
        started("agent", *broker, *homes),
        started("plant", *broker, *homes, *pace, "--outdoor-c", 35),
    ):
        yield


def demands_kw(report):
    return [
        interval["payloads"][0]["values"][0] for interval in report["resources"][0]["intervals"]
    ]
