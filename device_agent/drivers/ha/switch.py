"""Any switch that Home Assistant knows. Only its state says that a command was obeyed."""

import asyncio
from collections.abc import Callable

from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.drivers.ha.address import EntityId
from thermofleet.device_agent.drivers.ha.link import Call, HaLink
from thermofleet.device_agent.drivers.ports import SWITCHED_OFF
from thermofleet.device_agent.load import Load

_LEAVING_S, _LOOK_S, _REPEAT_S = 15.0, 0.1, 5.0


class HaSwitch:
    can_be_manual = True

    def __init__(
        self,
        link: HaLink,
        entity: EntityId,
        contactor: Contactor,
        load: Load,
        now_s: Callable[[], float],
    ) -> None:
        self._link, self._entity, self._contactor = link, entity, contactor
        self._load, self._now_s = load, now_s
        self._call = Call(done=True)
        contactor.reachable = False
        link.watch(entity, self.tend)

    @property
    def problem(self) -> str:
        name = self._entity
        if (entity := self._link.entity(name)) is None:
            return str(self._link.trouble(name))
        if entity.state not in ("on", "off"):
            return f"{name} is {entity.state[:40]!r}, and neither on nor off"
        if self._call.error:
            return f"{name} does not obey: {self._call.error}"
        return f"{name} does not obey, or its cloud is too slow"

    def switch(self, on: bool) -> None:
        # A second start behind one that is stuck in a cloud could arrive at any time.
        if self._contactor.reachable and (self._call.done or not on):
            self._call = self._link.call(self._entity, "turn_on" if on else "turn_off")

    def tend(self) -> None:
        contactor, entity = self._contactor, self._link.entity(self._entity)
        was_lost = contactor.known and not contactor.reachable
        contactor.reachable = entity is not None and entity.state in ("on", "off")
        if entity and contactor.reachable:  # It may have switched while we could not see.
            contactor.report(entity.state == "on", self._now_s(), 0.0 if was_lost else None)

    def set_manual(self, manual: bool) -> None:
        """It has no timer of ours."""

    async def leave(self) -> str | None:
        """Nothing else would end a fridge's rest, so this waits out the lock for it."""
        contactor, on = self._contactor, self._load.needs_power
        until_s, due_s = self._now_s() + _LEAVING_S + on * contactor.lock_s, self._now_s()
        while (now_s := self._now_s()) < until_s:
            if contactor.reachable and contactor.on == on and self._call.done:
                return "left the relay on" if on else SWITCHED_OFF
            rested = contactor.compressor(now_s).held_s > contactor.lock_s
            if contactor.reachable and now_s >= due_s and (rested or not on):
                due_s = now_s + _REPEAT_S
                self.switch(on)
            await asyncio.sleep(_LOOK_S)
        return None
