"""A real Home Assistant: its config, its process, its first user and its two APIs."""

import contextlib
import itertools
import json
import threading
import time

import httpx
import yaml
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from thermofleet.demo.local_broker import free_port
from thermofleet.demo.processes import spawn, stop

ROOMS = ("event", "wall", "crash", "restart", "setup", "token")
USER = {"name": "Tester", "username": "tester", "password": "not-a-secret"}


def until(condition, timeout_s=45.0):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.1)
    return result


def configuration(port, unit):
    """Each room has a `generic_thermostat`. The MQTT devices are played by the tests."""
    own, warm = (25, 26) if unit == "C" else (77, 79)
    names = (*ROOMS, "plug", "panel")
    sensors = [
        {"name": name, "state": f"{{{{ states('input_number.{name}') }}}}"}
        | {"unit_of_measurement": f"°{unit}", "device_class": "temperature"}
        for name in names
    ]
    thermostats = [
        {"platform": "generic_thermostat", "name": name, "ac_mode": True}
        | {"heater": f"input_boolean.{name}", "target_sensor": f"sensor.{name}"}
        | {"initial_hvac_mode": "cool", "target_temp": own}
        | ({"target_temp_step": 0.5} if unit == "C" else {})
        for name in ROOMS
    ]
    ranged = {"name": "ranged", "modes": ["off", "heat_cool"], "availability_topic": "ranged/up"}
    for key in ("mode", "temperature_low", "temperature_high"):
        ranged |= {
            f"{key}_command_topic": f"ranged/{key}/set",
            f"{key}_state_topic": f"ranged/{key}",
        }
    return {
        "homeassistant": {"unit_system": "metric" if unit == "C" else "us_customary"}
        | {"country": "US", "time_zone": "UTC"},
        "http": {"server_host": "127.0.0.1", "server_port": port},
        "frontend": {},
        "input_boolean": {name: {} for name in names},
        "input_number": {n: {"min": 0, "max": 120, "step": 0.1, "initial": warm} for n in names},
        "template": [{"sensor": sensors}],
        "climate": thermostats,
        "mqtt": {
            "climate": [ranged],
            "water_heater": [
                {"name": "tank", "temperature_command_topic": "tank/set"}
                | {"temperature_state_topic": "tank/temperature", "mode_state_topic": "tank/mode"}
            ],
        },
    }


class Hass:
    def __init__(self, program, folder, unit="C"):
        self.program, self.folder, port = program, folder, free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.calls = []
        """Every service call since the latest start, as (time, service, data)."""
        self._http = httpx.Client(base_url=self.url, timeout=30, trust_env=False)
        self._process = None
        text = yaml.safe_dump(configuration(port, unit), allow_unicode=True)
        (folder / "configuration.yaml").write_text(text, encoding="utf-8")
        # The other steps of its welcome look for a network, and its page insists on them.
        welcome = {"version": 4, "data": {"done": ["core_config", "analytics", "integration"]}}
        (folder / ".storage").mkdir()
        (folder / ".storage/onboarding").write_text(json.dumps(welcome))

    def launch(self):
        with (self.folder / "output").open("ab") as log:
            self._process = spawn([self.program, "-c", str(self.folder), "--skip-pip"], log)

    def stop(self, grace_s=30):
        stop([self._process], grace_s)

    def onboard(self):
        until(lambda: self._answers("/api/onboarding"), 120)
        client = {"client_id": f"{self.url}/"}
        made = self.post("/api/onboarding/users", **USER, **client, language="en")
        self.token = self._token_for(made["auth_code"])
        self.token = self.new_token("tests")
        self._http.headers["Authorization"] = f"Bearer {self.token}"
        self.await_start()

    def await_start(self):
        until(
            lambda: self._answers("/api/config") and self.get("/api/config")["state"] == "RUNNING",
            120,
        )
        listening = threading.Event()
        threading.Thread(target=self._record, args=[listening], daemon=True).start()
        assert listening.wait(30)

    def join_broker(self, port):
        flow = self.post("/api/config/config_entries/flow", handler="mqtt")["flow_id"]
        done = self.post(f"/api/config/config_entries/flow/{flow}", broker="127.0.0.1", port=port)
        assert done["type"] == "create_entry", done
        until(lambda: self.state("water_heater.tank"))

    def new_token(self, name):
        return self.ask("auth/long_lived_access_token", client_name=name, lifespan=1)

    def guests_token(self):
        """Of a user who is no administrator."""
        user = self.ask("config/auth/create", name="Guest", group_ids=["system-users"])["user"]
        guest, client = {"username": "guest", "password": "none"}, {"client_id": f"{self.url}/"}
        self.ask("config/auth_provider/homeassistant/create", user_id=user["id"], **guest)
        how = {"handler": ["homeassistant", None], "redirect_uri": f"{self.url}/"}
        flow = self.post("/auth/login_flow", **client, **how)["flow_id"]
        return self._token_for(self.post(f"/auth/login_flow/{flow}", **client, **guest)["result"])

    def _token_for(self, code):
        grant = {"grant_type": "authorization_code", "code": code, "client_id": f"{self.url}/"}
        return self._http.post("/auth/token", data=grant).json()["access_token"]

    def revoke(self, name):
        [token] = [each for each in self.ask("auth/refresh_tokens") if each["client_name"] == name]
        self.ask("auth/delete_refresh_token", refresh_token_id=token["id"])

    def get(self, path):
        return self._http.get(path).json()

    def post(self, path, **body):
        return self._http.post(path, json=body).raise_for_status().json()

    def state(self, entity):
        return self.get(f"/api/states/{entity}").get("state")

    def attribute(self, entity, name="temperature"):
        return self.get(f"/api/states/{entity}").get("attributes", {}).get(name)

    def call(self, entity, service, **data):
        self.post(f"/api/services/{entity.partition('.')[0]}/{service}", entity_id=entity, **data)

    def calls_to(self, entity):
        return [call for call in self.calls if entity in str(call[2].get("entity_id"))]

    def ask(self, kind, **fields):
        with self._socket() as socket:
            socket.send(json.dumps({"id": 1, "type": kind, **fields}))
            answer = json.loads(socket.recv(30))
        assert answer["success"], answer
        return answer["result"]

    @contextlib.contextmanager
    def _socket(self):
        with connect(f"ws{self.url.removeprefix('http')}/api/websocket", proxy=None) as socket:
            socket.recv(30)
            socket.send(json.dumps({"type": "auth", "access_token": self.token}))
            assert json.loads(socket.recv(30))["type"] == "auth_ok"
            yield socket

    def _record(self, listening):
        with contextlib.suppress(ConnectionClosed), self._socket() as socket:
            socket.send(
                json.dumps({"id": 1, "type": "subscribe_events", "event_type": "call_service"})
            )
            socket.recv(30)
            listening.set()
            for frame in socket:
                data = json.loads(frame)["event"]["data"]
                self.calls.append((time.monotonic(), data["service"], data["service_data"]))

    def _answers(self, path):
        assert self._process.poll() is None, (self.folder / "output").read_text()[-3000:]
        with contextlib.suppress(httpx.TransportError):
            return self._http.get(path).is_success
        return False


def gaps_s(calls):
    return [later[0] - earlier[0] for earlier, later in itertools.pairwise(calls)]
