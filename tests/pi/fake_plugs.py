"""Plugs that behave as their makers document. They work on a real link and on one in memory."""

import json
import math


class FakePlug:
    def __init__(self, link, now_s):
        self.link, self.on, self.switches = link, False, []
        self.obeys = True
        self._now_s, self._flips_s = now_s, math.inf
        link.subscribe(self.commands, self._on_command)

    def press(self):
        """The button on the plug."""
        self._set(not self.on)
        self._tell()

    def step(self):
        if self._now_s() >= self._flips_s:
            self.press()

    def _set(self, on, flips_in_s=math.inf):
        if on != self.on:
            self.switches.append((self._now_s(), on))
        self.on, self._flips_s = on, self._now_s() + flips_in_s


class FakeTasmota(FakePlug):
    address, commands = "tasmota:ac", "cmnd/ac/+"
    pulse_s = math.inf

    def _on_command(self, packet):
        command, text = packet.topic.rpartition("/")[2].upper(), packet.payload.decode()
        if command == "POWER":
            if text and self.obeys:
                self._set(text == "ON", self.pulse_s if text == "ON" else math.inf)
            elif not text:
                self._flips_s = math.inf  # As older firmware does.
            self._tell()
        elif command == "STATE":
            self._result(UptimeSec=5, POWER=self._word(), Wifi={"RSSI": 70})
        elif command == "PULSETIME":
            self.pulse_s = int(text) - 100 if int(text) > 111 else int(text) / 10
            self._set(self.on, self.pulse_s if self.on else math.inf)
            self._result(PulseTime1={"Set": int(text), "Remaining": int(text)})
        elif command == "POWERONSTATE":
            self._result(PowerOnState=int(text))
        else:
            self._result(Command="Unknown")

    def _tell(self):
        self._result(POWER=self._word())
        self.link.publish("stat/ac/POWER", self._word())

    def _result(self, **fields):
        self.link.publish("stat/ac/RESULT", json.dumps(fields))

    def _word(self):
        return "ON" if self.on else "OFF"


class FakeShelly(FakePlug):
    address, commands = "shelly:shellies/ac", "shellies/ac/rpc"

    def _on_command(self, packet):
        call, was_on = json.loads(packet.payload), self.on
        params, reply = call["params"], {"id": call["id"], "src": "shellyplus1", "dst": call["src"]}
        if params["id"] == 0 and call["method"] == "Switch.GetStatus":
            reply["result"] = {"id": 0, "source": "MQTT", "output": self.on}
        elif params["id"] == 0 and call["method"] == "Switch.Set" and self.obeys:
            self._set(params["on"], params.get("toggle_after", math.inf))
            reply["result"] = {"was_on": was_on}
        else:
            reply["error"] = {"code": -109, "message": "Precondition failed"}
        self.link.publish(f"{call['src']}/rpc", json.dumps(reply))
        if self.on != was_on:
            self._tell()

    def _tell(self):
        params = {"ts": self._now_s(), "switch:0": {"id": 0, "output": self.on}}
        frame = {"src": "shellyplus1", "method": "NotifyStatus", "params": params}
        self.link.publish("shellies/ac/events/rpc", json.dumps(frame))


class FakeZigbee(FakePlug):
    address, commands = "zigbee2mqtt:hall/ac plug", "zigbee2mqtt/hall/ac plug/+"
    has_timer = True

    def _on_command(self, packet):
        order = json.loads(packet.payload)
        if packet.topic.endswith("/set"):
            if not self.obeys or ("on_time" in order and not self.has_timer):
                return
            self._set(order["state"] == "ON", order.get("on_time", math.inf))
        self._tell()

    def _tell(self):
        state = {"linkquality": 90, "state": "ON" if self.on else "OFF"}
        self.link.publish("zigbee2mqtt/hall/ac plug", json.dumps(state))


PLUGS = [FakeTasmota, FakeShelly, FakeZigbee]
