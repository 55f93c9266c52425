"""Plugs that behave as their makers document. They work on a real link and on one in memory."""

import json
import math


class FakePlug:
    load_w = None
    """What the AC draws while the plug is on, if the plug has a meter."""
    trips_on = None
    """The error on which it cuts its load, a second after each start."""
    welded = False

    def __init__(self, link, now_s):
        self.link, self.on, self.switches = link, False, []
        self.obeys, self.errors = True, []
        self._now_s, self._flips_s = now_s, math.inf
        link.subscribe(self.commands, self._on_command)

    @property
    def watts(self):
        return self.load_w * (self.on or self.welded)

    def press(self):
        """The button on the plug."""
        self._set(not self.on)
        self._tell()

    def reboot(self, restores):
        """It loses its timer and, unless it `restores` it, its state."""
        self._set(self.on and restores)

    def step(self):
        if self.on and self.trips_on and self._now_s() >= self.switches[-1][0] + 1:
            self.errors = [self.trips_on]
            self.press()
        elif self._now_s() >= self._flips_s:
            self.press()

    def _set(self, on, flips_in_s=math.inf):
        if on != self.on:
            self.switches.append((self._now_s(), on))
        if on:
            self.errors = []
        self.on, self._flips_s = on, self._now_s() + flips_in_s


class FakeTasmota(FakePlug):
    address, full_topic = "tasmota:ac", "{}/ac"
    pulse_s, power_on_state = math.inf, 3
    key, neighbours = "POWER", ()

    @property
    def commands(self):
        return f"{self.full_topic.format('cmnd')}/+"

    def reboot(self, restores):
        super().reboot(restores)
        if self.on:
            self._flips_s = math.inf
        self._publish("tele", "LWT", "Online")

    def _set(self, on, flips_in_s=math.inf):
        """PulseTime follows any switch, even by hand. PowerOnState 5 turns it round."""
        super()._set(on, self.pulse_s if on != (self.power_on_state == 5) else math.inf)

    def _on_command(self, packet):
        command, text = packet.topic.rpartition("/")[2].upper(), packet.payload.decode()
        if command in ("POWER", "PULSETIME") and self.key != "POWER":
            command += "1"
        if command == self.key:
            if text and self.obeys:
                self._set(text == "ON")
            elif not text:
                self._flips_s = math.inf  # As older firmware does.
            self._tell()
        elif command == "STATE":
            outlets = {self.key: self._word(), **dict.fromkeys(self.neighbours, "ON")}
            self._result(UptimeSec=5, **outlets, Wifi={"RSSI": 70})
        elif command == "STATUS":
            energy = {} if self.load_w is None else {"ENERGY": {"Power": self.watts}}
            self._publish("stat", f"STATUS{text}", json.dumps({"StatusSNS": energy}))
        elif command == self.key.replace("POWER", "PULSETIME"):
            self.pulse_s = int(text) - 100 if int(text) > 111 else int(text) / 10 or math.inf
            self._set(self.on)
            self._result(PulseTime1={"Set": int(text), "Remaining": int(text)})
        elif command == "POWERONSTATE":
            self.power_on_state = int(text)
            self._result(PowerOnState=int(text))
        else:
            self._result(Command="Unknown")

    def _tell(self):
        if self.errors:
            self._publish("stat", "WARNING", '{"MaxPowerReached": 3700}')
            self.errors = []
        self._result(**{self.key: self._word()})
        self._publish("stat", self.key, self._word())

    def _result(self, **fields):
        self._publish("stat", "RESULT", json.dumps(fields))

    def _publish(self, prefix, last, payload):
        self.link.publish(f"{self.full_topic.format(prefix)}/{last}", payload)

    def _word(self):
        return "ON" if self.on else "OFF"


class FakeShelly(FakePlug):
    address, commands = "shelly:shellies/ac", "shellies/ac/rpc"
    channel = 0

    def _on_command(self, packet):
        call, was_on = json.loads(packet.payload), self.on
        params, reply = call["params"], {"id": call["id"], "src": "shellyplus1", "dst": call["src"]}
        if params["id"] == self.channel and call["method"] == "Switch.GetStatus":
            reply["result"] = self._status()
        elif params["id"] == self.channel and call["method"] == "Switch.Set" and self.obeys:
            self._set(params["on"], params.get("toggle_after", math.inf))
            reply["result"] = {"was_on": was_on}
        else:
            reply["error"] = {"code": -109, "message": "Precondition failed"}
        self.link.publish(f"{call['src']}/rpc", json.dumps(reply))
        if self.on != was_on:
            self._tell()

    def _status(self):
        status = {"id": self.channel, "output": self.on}
        if self.load_w is not None:
            status["apower"] = self.watts
        return status | ({"errors": self.errors} if self.errors else {})

    def _tell(self):
        params = {"ts": self._now_s(), f"switch:{self.channel}": self._status()}
        frame = {"src": "shellyplus1", "method": "NotifyStatus", "params": params}
        self.link.publish("shellies/ac/events/rpc", json.dumps(frame))


class FakeShellyGen1(FakePlug):
    address = "shelly:shellyplug-s-1A"
    prefix = "shellies/shellyplug-s-1A"
    commands = (f"{prefix}/command", f"{prefix}/relay/0/command")

    def _on_command(self, packet):
        if packet.topic.endswith("/0/command") and self.obeys:
            self._set(packet.payload == b"on")
        self._tell()

    def _tell(self):
        word = "overpower" if "overpower" in self.errors else "on" if self.on else "off"
        self.link.publish(f"{self.prefix}/relay/0", word)
        self.link.publish(f"{self.prefix}/overtemperature", str(int("overtemp" in self.errors)))
        if self.load_w is not None:
            self.link.publish(f"{self.prefix}/relay/0/power", str(self.watts))


class FakeZigbee(FakePlug):
    address, topic = "zigbee2mqtt:hall/ac plug", "zigbee2mqtt/hall/ac plug"
    has_timer = True
    """Its `off_wait_time` is not kept, as on much firmware."""
    key, neighbours = "state", ()

    @property
    def commands(self):
        return f"{self.topic}/+"

    def _on_command(self, packet):
        order = json.loads(packet.payload)
        if self.key not in order:
            return
        if packet.topic.endswith("/set"):
            if not self.obeys or ("on_time" in order and not self.has_timer):
                return
            self._set(order[self.key] == "ON", order.get("on_time", math.inf))
        self._tell()

    def _tell(self):
        state = {self.key: "ON" if self.on else "OFF", **dict.fromkeys(self.neighbours, "ON")}
        if self.load_w is not None:
            state["power"] = self.watts
        self.link.publish(self.topic, json.dumps({"linkquality": 90, **state}))


def variant(plug, **traits):
    return type(plug.__name__, (plug,), traits)


PLUGS = [FakeTasmota, FakeShelly, FakeZigbee]
"""Those whose auto-off timer the agent can set."""
