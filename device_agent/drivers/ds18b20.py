"""A DS18B20 on the kernel's 1-Wire bus."""

import math
import re
import threading
from pathlib import Path

from thermofleet.common.errors import InputError
from thermofleet.device_agent.drivers.ports import Reading

W1_DIR = Path("/sys/bus/w1/devices")

_EVERY_S = 10.0
_ID = re.compile(r"28-[0-9a-f]{12}")
_REPLY = re.compile(
    r"(?P<bytes>(?:[0-9a-f]{2} ){9}): crc=[0-9a-f]{2} (?P<crc>YES|NO)\n.*t=(?P<milli>-?\d{1,6})\s*"
)
_POWER_ON_C, _FAILED_C = 85.0, 127.9375


def check_id(sensor_id: str) -> str:
    if not _ID.fullmatch(sensor_id.lower()):
        raise InputError(
            f"a DS18B20's id is 28- and twelve hex digits, not {sensor_id[:80]!r}; "
            f"`ls {W1_DIR}` shows it"
        )
    return sensor_id.lower()


def parse(reply: str) -> float:
    """The temperature in a `w1_slave` file. A ValueError says why there is none."""
    if not (match := _REPLY.fullmatch(reply)):
        raise ValueError("gave an empty or garbled reply")
    if match["crc"] == "NO":
        raise ValueError("failed its CRC")
    # A data line that is held low reads as zeros, and the CRC of zeros is zero.
    if not match["bytes"].strip("0 "):
        raise ValueError("gave only zeros")
    temp_c = int(match["milli"]) / 1000
    if temp_c == _POWER_ON_C or math.isclose(temp_c, _FAILED_C, abs_tol=0.01):
        raise ValueError(f"gave {temp_c:.2f} °C, its sign of a failed conversion")
    return temp_c


class Ds18b20:
    """Reads in a thread, since a read can take seconds or never end."""

    def __init__(self, sensor_id: str, w1_dir: Path) -> None:
        self.problem = f"the DS18B20 {sensor_id} has not answered"
        self.absent = False
        """Whether it was not on the bus when last looked for."""
        self._id, self._w1_dir = sensor_id, w1_dir
        self._fresh: list[Reading] = []
        self._due_s = -math.inf
        self._reader: threading.Thread | None = None

    def take(self, now_s: float) -> Reading | None:
        if self._reader and self._reader.is_alive():
            return None
        reading = self._fresh.pop() if self._fresh else None
        if now_s >= self._due_s:
            self._due_s = now_s + _EVERY_S - 0.5  # Ticks come a little early or late.
            self._reader = threading.Thread(target=self._collect, args=(now_s,), daemon=True)
            self._reader.start()
        return reading

    def _collect(self, asked_s: float) -> None:
        if (temp_c := self._read()) is not None:
            self._fresh.append(Reading(temp_c, asked_s))

    def _read(self) -> float | None:
        """Blocks. If there is no reading, `problem` says why."""
        name, self.absent = f"the DS18B20 {self._id}", False
        try:
            # Opened anew each time: the folder goes and comes with the sensor's contact.
            reply = (self._w1_dir / self._id / "w1_slave").read_text("ascii", "replace")
            self.problem = f"{name} has stopped answering"
            return parse(reply)
        except FileNotFoundError:
            self.problem = f"{name} is not on the bus; {self._bus()}"
            self.absent = True
        except OSError as error:
            self.problem = f"{name} cannot be read: {error.strerror}"
        except ValueError as error:
            self.problem = f"{name} {error}; check its wires and the 4.7 kΩ pull-up"
        return None

    def _bus(self) -> str:
        if not self._w1_dir.is_dir():
            return "1-Wire is off: add dtoverlay=w1-gpio to /boot/firmware/config.txt and reboot"
        others = sorted(path.name for path in self._w1_dir.glob("28-*"))
        return f"found {', '.join(others)}" if others else "found none: check the wires"
