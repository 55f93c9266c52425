"""What a version shows from outside. The same code records the release and looks at today's."""

import csv
import itertools
import math
import re
from datetime import datetime

from tests.released.programs import Listener, wait_for

HOMES = ("--devices", 8)
FLEET = "thermofleet/v1/default"
HOUSEHOLD = "thermofleet/household/den"


def lost(old, new, where=""):
    """What `old` holds and `new` does not. Lists and objects may have grown."""
    if isinstance(old, dict) and isinstance(new, dict):
        gone = [f"{where}/{key}" for key in old if key not in new]
        return gone + [x for k in old if k in new for x in lost(old[k], new[k], f"{where}/{k}")]
    if isinstance(old, list) and isinstance(new, list):
        return [f"{where}: {x}" for x in old if all(lost(x, other) for other in new)]
    return [] if old == new else [f"{where}: {old!r} is now {new!r}"]


def newly_needed(old, new):
    """What a sender could leave out, and no longer can."""
    return [
        (key, name) for key in old for name in new[key]["needs"] if name not in old[key]["needs"]
    ]


def routes(api):
    """Each route's parameters, body fields and answer fields, and which of them must be given."""
    document = api.get("/openapi.json").json()

    def parts(schema):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        yield schema
        for inner in (*schema.get("anyOf", ()), *filter(None, [schema.get("items")])):
            yield from parts(inner)

    def fields(schema, prefix=""):
        for part in parts(schema):
            for name, inner in part.get("properties", {}).items():
                yield prefix + name
                yield from fields(inner, f"{prefix}{name}.")

    def schema_of(message):
        return message.get("content", {}).get("application/json", {}).get("schema", {})

    found = {}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            parameters = operation.get("parameters", [])
            body = schema_of(operation.get("requestBody", {}))
            required = [name for part in parts(body) for name in part.get("required", ())]
            answers = operation["responses"].items()
            found[f"{method.upper()} {path}"] = {
                "takes": [each["name"] for each in parameters] + list(fields(body)),
                "needs": [each["name"] for each in parameters if each["required"]] + required,
                **{code: list(fields(schema_of(answer))) for code, answer in answers if code < "5"},
            }
    return found


def metrics(api):
    """The labels of each."""
    text = api.get("/metrics").text
    found = {name: [] for name in re.findall(r"^# TYPE (thermofleet_\w+)", text, re.MULTILINE)}
    for name, labels in re.findall(r"^(thermofleet_\w+)\{(.*)\}", text, re.MULTILINE):
        found[name] = re.findall(r'(\w+)="', labels)
    return found


def topics(listener):
    """The fields heard on each, with `+` for the name of a device or a follower."""
    found = {}
    for topic, fields in listener.fields.items():
        general = re.sub(r"/(device|home|metering|clock)/[^/]+/", r"/\1/+/", topic)
        found[general] = sorted({*found.get(general, ()), *fields})
    return dict(sorted(found.items()))


def history(program, broker_url, folder):
    """The routes, and all that they tell of the stored history, on a clock just past its end."""
    seq = itertools.count(1)
    with Listener(broker_url) as plant, program.aggregator(broker_url, folder) as api:
        day = api.get("/api/periods").json()[0]["start"][:10]
        now_s = datetime.fromisoformat(f"{day}T14:00Z").timestamp()

        def has_a_clock():
            stamp = {"session": "s", "seq": next(seq), "sent_s": now_s, "expires_s": now_s + 60}
            plant.publish(f"{FLEET}/clock", stamp | {"time_s": 1, "speed": 1.0})
            return api.get("/api/status").json()["time"]

        wait_for(has_a_clock)
        status = api.get("/api/status").json()
        power = api.get("/api/power", params={"end": f"{day}T13:09Z", "duration_s": 120}).json()
        return routes(api), {
            "status": {key: status[key] for key in ("released", "schedules")},
            # As text, so that the order counts.
            "power": {key: str(curve) for key, curve in power.items()},
            "events.csv": list(
                csv.DictReader(api.get("/api/events.csv").content.decode("utf-8-sig").splitlines())
            ),
            **{name: api.get(f"/api/{name}").json() for name in ("events", "periods", "audit")},
        }


def live(program, broker_url, folder):
    """The topics and metrics of a fleet with every role, fed a signal and at last released."""
    broker = ("--broker", broker_url)
    pace = ("--forever", "--speed", 400, "--wait-for", 3, "--patience-s", 120, "--no-meter")
    with (
        Listener(broker_url) as feed,
        program.aggregator(broker_url, folder) as api,
        program.started("agent", *broker, *HOMES),
        program.started("meter", *broker, "--clock", "plant"),
        program.started("plant", *broker, *HOMES, *pace),
    ):
        seq, drivers = itertools.count(1), set()

        def fed_into_a_second_period():
            tick = feed.latest.get(f"{FLEET}/clock", {"time_s": 0, "sent_s": 0})
            stamp = {"session": "feed", "seq": next(seq), "sent_s": tick["sent_s"]}
            sample = {"expires_s": tick["sent_s"] + 600, "signal": math.sin(tick["time_s"] / 99)}
            feed.publish(f"{FLEET}/regulation", stamp | sample)
            drivers.add(api.get("/api/status").json()["driver"])
            return tick["time_s"] > 1900

        wait_for(lambda: api.get("/api/status").json()["time"], 200)
        feed.publish(f"{FLEET}/meter", "junk")  # So that a drop is counted, under its label.
        wait_for(fed_into_a_second_period, 200)
        assert "regulation" in drivers
        found = metrics(api)
        api.post("/api/release").raise_for_status()
        wait_for(lambda: feed.latest[f"{FLEET}/period"].get("released"), 200)
    return {"topics": topics(feed), "metrics": found}


def household(listener):
    """Waits for an agent's state and its three entities."""
    wait_for(lambda: sum(topic.endswith("/config") for topic in list(listener.latest)) >= 3)
    return wait_for(lambda: listener.latest.get(f"{HOUSEHOLD}/state"))
