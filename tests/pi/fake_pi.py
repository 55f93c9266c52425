"""A Pi's 1-Wire folder and GPIO chips. Only `gpiod.Chip` is replaced; the rest of gpiod is real.

`python fake_pi.py FILE ARGS...` runs `thermofleet ARGS...` on such chips.
"""

import contextlib
import errno
import functools
import json
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import gpiod
from gpiod.line import Direction, Value

SENSOR_ID = "28-0316a2795b0c"
LINE, VALVE_LINE = 17, 27


def w1_reply(temp_c, crc="YES"):
    sixteenths = round(temp_c * 16)
    low, high = sixteenths.to_bytes(2, "little", signed=True)
    scratchpad = f"{low:02x} {high:02x} 4b 46 7f ff 0c 10 1c"
    return f"{scratchpad} : crc=1c {crc}\n{scratchpad} t={int(sixteenths * 62.5)}\n"


def write_w1(w1_dir, reply, sensor_id=SENSOR_ID):
    (w1_dir / sensor_id).mkdir(parents=True, exist_ok=True)
    draft = w1_dir / sensor_id / "draft"
    draft.write_text(reply)
    draft.replace(w1_dir / sensor_id / "w1_slave")


class Board:
    """A relay board on one line. Levels go to a file, so they outlast a process, as on a Pi."""

    address = f"gpio:{LINE}"

    def __init__(self, file, now_s=time.monotonic, closes_at="high"):
        self.labels = {0: "raspberrypi-exp-gpio", 4: "pinctrl-rp1"}
        self.holder, self.denied, self.claimed_chips = None, False, []
        self._file, self._now_s, self._closes_at = file, now_s, closes_at
        self._level = None
        self.broken = False
        file.touch()

    @functools.cached_property
    def valve(self):
        """The board's second relay."""
        return Board(self._file.with_suffix(".valve"), self._now_s, self._closes_at)

    def on_line(self, offset):
        return self if offset == LINE else {VALVE_LINE: self.valve}[offset]

    @property
    def switches(self):
        changes = []
        for time_s, level in map(json.loads, self._file.read_text().splitlines()):
            if (on := level == self._closes_at) != bool(changes and changes[-1][1]):
                changes.append((time_s, on))
        return changes

    @property
    def on(self):
        return self._level == self._closes_at if self._level else len(self.switches) % 2 == 1

    def step(self):
        pass

    def chip(self, path):
        label = self.labels.get(int(path.removeprefix("/dev/gpiochip")))
        if label is None or self.denied:
            raise OSError(errno.EACCES if label else errno.ENOENT, "")
        return _Chip(self, label)

    def drive(self, level):
        self._level = level
        with self._file.open("a") as file:
            print(json.dumps([self._now_s(), level]), file=file)


class _Chip(contextlib.AbstractContextManager):
    def __init__(self, board, label):
        self._board, self._label = board, label

    def get_info(self):
        return SimpleNamespace(label=self._label, num_lines=54)

    def get_line_info(self, offset):
        holder = self._board.on_line(offset).holder
        return SimpleNamespace(used=bool(holder), consumer=holder or "")

    def request_lines(self, config, consumer):
        ((offset, settings),) = config.items()
        board = self._board.on_line(offset)
        if board.holder:
            raise OSError(errno.EBUSY, "Device or resource busy")
        assert settings.direction == Direction.OUTPUT
        board.holder = consumer
        self._board.claimed_chips.append(self._label)
        return _Request(board, offset, settings)

    def close(self):
        pass

    def __exit__(self, *_):
        pass


class _Request:
    def __init__(self, board, offset, settings):
        self._board, self._offset, self._active_low = board, offset, settings.active_low
        self.set_value(offset, settings.output_value)

    def set_value(self, offset, value):
        assert offset == self._offset
        if self._board.broken:
            raise OSError(errno.EIO, "Input/output error")
        self._value = value
        self._board.drive("high" if (value == Value.ACTIVE) != self._active_low else "low")

    def get_value(self, offset):
        if self._board.broken:
            raise OSError(errno.EIO, "Input/output error")
        return self._value

    def release(self):
        self._board.holder = None


if __name__ == "__main__":
    from thermofleet.cli import main

    gpiod.Chip = Board(Path(sys.argv.pop(1))).chip
    main()
