"""A relay on a GPIO line, through the kernel's character device."""

import errno
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from thermofleet.common.errors import InputError
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.drivers.ports import SWITCHED_OFF

if TYPE_CHECKING:
    from gpiod import Chip

CONSUMER = "thermofleet"

# The label of the chip behind the 40-pin header of a Pi 5, a Pi 4 and all before, and its driver.
_HEADERS = {
    "pinctrl-rp1": "pinctrl_rp1",
    "pinctrl-bcm2711": "pinctrl_bcm2835",
    "pinctrl-bcm2835": "pinctrl_bcm2835",
}
_MODULES = Path("/sys/module")
_MOST_CHIPS = 64


class Line(NamedTuple):
    offset: int
    active_low: bool
    chip_label: str | None = None

    def open_chip(self) -> "Chip":
        try:
            import gpiod
        except ImportError:
            raise InputError("a GPIO relay needs gpiod: pip install 'thermofleet[pi]'") from None
        labels, denied = [], None
        for number in range(_MOST_CHIPS):
            try:
                chip = gpiod.Chip(f"/dev/gpiochip{number}")
            except PermissionError:
                denied = f"/dev/gpiochip{number}"
                continue
            except OSError:
                continue
            info = chip.get_info()
            if info.label in ((self.chip_label,) if self.chip_label else _HEADERS):
                if self.offset < info.num_lines:
                    return chip
                chip.close()
                raise InputError(f"the chip {info.label} has no line {self.offset}")
            labels.append(info.label)
            chip.close()
        if denied:
            raise InputError(f"no permission to open {denied}: add this user to the group gpio")
        if labels:
            raise InputError(f"give --gpio-chip one of this board's labels: {', '.join(labels)}")
        raise InputError("this machine has no GPIO chip (/dev/gpiochip*)")

    def holder(self) -> str | None:
        """Who has claimed the line, if anyone. Asking does not touch it."""
        with self.open_chip() as chip:
            info = chip.get_line_info(self.offset)
        return (info.consumer or "the kernel") if info.used else None

    def outlives_its_holder(self) -> bool:
        """Whether the kernel leaves the line driven once its holder has died."""
        with self.open_chip() as chip:
            driver = _HEADERS.get(chip.get_info().label)
        # A Pi's kernel holds both drivers, and strict_gpiod sets only the one in use.
        setting = _MODULES / f"{driver}/parameters/persist_gpio_outputs"
        return setting.exists() and setting.read_text().strip() == "Y"


class GpioRelay:
    """Holds its line from construction until the `with` block ends."""

    can_be_manual = False

    def __init__(self, line: Line, contactor: Contactor, now_s: Callable[[], float]) -> None:
        self.problem = f"GPIO {line.offset} does not follow its commands"
        self._offset, self._contactor, self._now_s = line.offset, contactor, now_s
        with line.open_chip() as chip:
            import gpiod

            self._values = {False: gpiod.line.Value.INACTIVE, True: gpiod.line.Value.ACTIVE}
            # One request sets direction and level together, so the relay cannot blip.
            off = gpiod.LineSettings(
                direction=gpiod.line.Direction.OUTPUT,
                active_low=line.active_low,
                output_value=self._values[False],
            )
            try:
                self._request = chip.request_lines({line.offset: off}, consumer=CONSUMER)
            except OSError as error:
                busy = error.errno == errno.EBUSY
                cause = f"{line.holder()} holds it" if busy else error.strerror
                raise InputError(f"cannot claim GPIO {line.offset}: {cause}") from None
        self.tend()

    def switch(self, on: bool) -> None:
        self._drive(on)

    def tend(self) -> None:
        self._drive(None)

    def set_manual(self, manual: bool) -> None:
        """Never called for, since it has no button."""

    async def leave(self) -> str | None:
        self._drive(False)
        return SWITCHED_OFF if self._contactor.reachable and not self._contactor.on else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._drive(False)
        self._request.release()

    def _drive(self, on: bool | None) -> None:
        """Set the line, if `on` says so, and report what it reads back."""
        try:
            if on is not None:
                self._request.set_value(self._offset, self._values[on])
            seen = self._request.get_value(self._offset) == self._values[True]
        except OSError as error:
            self.problem = f"GPIO {self._offset}: {error.strerror}"
            self._contactor.reachable = False
        else:
            self._contactor.reachable = True
            self._contactor.report(seen, self._now_s())
