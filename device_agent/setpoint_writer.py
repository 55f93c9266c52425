"""The only way to a thermostat's setpoint. It keeps the budget and the lock, and puts it back."""

import logging
import math

from thermofleet.common.clock import Clock
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.device_agent.control import setpoint
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.control.ownership import Ownership, same
from thermofleet.device_agent.control.setpoint import Dial
from thermofleet.device_agent.drivers.ha import climate
from thermofleet.device_agent.drivers.ha.address import EntityId
from thermofleet.device_agent.drivers.ha.climate import Idle, Setting
from thermofleet.device_agent.drivers.ha.link import Call, HaLink
from thermofleet.device_agent.drivers.payloads import pick
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.setpoint_file import Held, Record, SetpointFile
from thermofleet.device_agent.units import shown

_log = logging.getLogger(__name__)

CONFIRM_S = 210.0
"""Some clouds show a change only after three minutes."""
_FIRST_RETRY_S, _LONGEST_RETRY_S = 60.0, 2 * HOUR_S
_LEAVING_S = 20.0


class SetpointWriter:
    """`contactor` is told when the unit runs."""

    def __init__(
        self,
        link: HaLink,
        entity: EntityId,
        load: Load,
        file: SetpointFile,
        contactor: Contactor,
        budget: int,
        clock: Clock,
    ) -> None:
        self.entity = entity
        self.setting: Setting | Idle = Idle(link.problem, is_fault=True)
        self.owner: Ownership | None = None
        """Of `setting`."""
        self.changed = False
        """Set when the household changes the thermostat, for the caller to clear."""
        self.overruled = False
        """The same, if it had shown a value of ours, perhaps before we started."""
        self._link, self._load, self._file, self._clock = link, load, file, clock
        self._contactor, self._budget = contactor, budget
        self._saved = record = file.load()
        self.loss = file.loss
        self.yields_until_utc_s = record.yields_until_utc_s
        now_s, utc_s = clock.now_s(), clock.utc_s()
        self._writes = [(now_s - max(utc_s - at_s, 0.0), at_s) for at_s in record.writes_utc_s]
        """On both clocks."""
        self._owners = {slot: Ownership(**dict(held)) for slot, held in record.held.items()}
        for owner in self._owners.values():
            owner.expect_written(now_s)
        self._seen: Setting | Idle | None = None
        """The latest that was no fault."""
        self._after_gap, self._call = True, Call(done=True)
        self._failures, self._failure, self._retry_s = 0, "", -math.inf
        self._changed_s = -math.inf
        link.watch(entity, self._look)

    @property
    def writes_left(self) -> int:
        since_s = self._clock.now_s() - DAY_S
        self._writes = [write for write in self._writes if write[0] > since_s]
        return self._budget - len(self._writes)

    @property
    def fault(self) -> str | None:
        cause = self._failure if self._clock.now_s() < self._retry_s else None
        if isinstance(self.setting, Idle) and self.setting.is_fault:
            cause = self.setting.cause
        return cause and cause + self.owing

    @property
    def owing(self) -> str:
        """To follow another sentence."""
        owed = (shown(o.own_c, self._link.unit) for o in self._owners.values() if o.holds)
        return "".join(f"; your {own} is still to be put back" for own in owed)

    def dial(self, band_c: tuple[float, float]) -> Dial | None:
        entity, setting = self._link.entity(self.entity), self.setting
        if not (entity and self.owner and isinstance(setting, Setting)):
            return None
        unit, own_c = self._link.unit, self.owner.own_c
        return climate.dial_of(entity, unit, self._load, setting, own_c, band_c)

    def tend(self) -> None:
        """Judge the write that is on its way, and keep the file true."""
        owner, name = self.owner, self.entity
        if owner and (write := owner.awaited):
            value = shown(write.echoes_c[0], self._link.unit)
            if self._call.error:
                self._fail(f"{name} refused the setpoint {value}: {self._call.error}")
            elif self._clock.now_s() > write.sent_s + CONFIRM_S:
                self._fail(f"{name} has not shown the setpoint {value}; its cloud is slow or down")
        if self._clock.now_s() >= self._retry_s:
            self._save()

    def steer(self, dial: Dial, wanted_c: float, hurried: bool = False) -> None:
        """Write `wanted_c` if every rule allows it now. `hurried` waits for the lock alone."""
        owner, setting, now_s = self.owner, self.setting, self._clock.now_s()
        if not (owner and isinstance(setting, Setting)):
            return
        if (owner.awaited or now_s < self._retry_s) and not hurried:
            return
        restores = same(wanted_c, owner.own_c)
        if not (restores or self.writes_left >= 2):
            return
        if not (restores or same(wanted_c, owner.in_force_c)):
            wanted_c = climate.on_a_step_c(dial, wanted_c, self._link.unit)
        from_c = owner.awaited.echoes_c[0] if owner.awaited else owner.in_force_c
        since_s = now_s - max([self._changed_s, *(write[0] for write in self._writes[-1:])])
        running, held_s, _ = self._contactor.compressor(now_s)
        rules = (running, since_s, held_s, self._contactor.lock_s)
        if same(wanted_c, from_c) or not setpoint.may_write(dial, wanted_c - from_c, *rules):
            return
        owner.note_write(climate.echoes_c(wanted_c, self._link.unit), now_s)
        self._writes.append((now_s, self._clock.utc_s()))
        if not self._save() and not restores:  # After a crash, nobody would know what to put back.
            self._writes.pop()
            owner.withdraw()
            return
        order = climate.order_for(setting, wanted_c, self._link.unit)
        self._call = self._link.call(self.entity, "set_temperature", **order)
        whose = "back to the household's" if restores else "to"
        _log.info("setting %s %s %s", self.entity, whose, shown(wanted_c, self._link.unit))

    async def leave(self) -> bool:
        """Put the household's setpoint back, after the lock if need be. Says whether it is."""
        began_s, lock_s = self._clock.now_s(), self._contactor.lock_s
        if any(owner.written_c for owner in self._owners.values()):
            async for now_s in self._clock.ticks():
                self.tend()
                owner, dial = self.owner, self.dial((0.0, 0.0))
                if owner and dial and (owner.holds or owner.awaited):
                    self.steer(dial, owner.own_c, hurried=True)
                elif self._link.connected and not self._after_gap:
                    break
                if now_s > began_s + _LEAVING_S + 1.5 * lock_s * bool(dial):
                    break
        self._save()
        awaited = any(owner.awaited for owner in self._owners.values())
        if self.owing or awaited:
            cause = self.setting.cause if isinstance(self.setting, Idle) else "it did not confirm"
            _log.warning("%s was not left as it was: %s%s", self.entity, cause, self.owing)
        return not (self.owing or awaited)

    def _look(self) -> None:
        link, now_s = self._link, self._clock.now_s()
        if (entity := link.entity(self.entity)) is None:
            self.setting = Idle(str(link.trouble(self.entity)), is_fault=True)
        else:
            held = next((slot for slot, o in self._owners.items() if o.written_c), None)
            self.setting = climate.setting_of(self.entity, entity, link.unit, self._load, held)
        setting, self.owner = self.setting, None
        if isinstance(setting, Idle) and setting.is_fault:
            self._after_gap = True
            return
        held_before = any(owner.holds or owner.awaited for owner in self._owners.values())
        changed = self._seen is not None and _differs(self._seen, setting)
        if isinstance(setting, Setting) and entity:
            self._owners = {
                s: o for s, o in self._owners.items() if o.written_c or s == setting.slot
            }
            new = Ownership(setting.value_c, setting.value_c)
            self.owner = owner = self._owners.setdefault(setting.slot, new)
            ours = not self._call.done or entity.context == pick(self._call.result, "context", "id")
            awaited, by_person = owner.awaited, bool(entity.user) and not (ours or self._after_gap)
            if owner.see(setting.value_c, now_s, self._after_gap, by_person):
                changed = True
                _log.info("the household set %s", shown(setting.value_c, link.unit))
            elif awaited and not owner.awaited:
                self._failures = 0
        running = isinstance(setting, Setting) and bool(setting.running)
        self._contactor.report(running, now_s, None if self._contactor.known else math.inf)
        if changed:
            self.changed, self._changed_s = True, now_s
            self.overruled |= held_before
        self._seen, self._after_gap = setting, False

    def _fail(self, cause: str) -> None:
        if self.owner:
            self.owner.awaited = None
        wait_s = min(_FIRST_RETRY_S * 4 ** min(self._failures, 9), _LONGEST_RETRY_S)
        self._failure, self._retry_s = cause, self._clock.now_s() + wait_s
        self._failures += 1

    def _save(self) -> bool:
        held = {
            slot: Held(own_c=o.own_c, shown_c=o.shown_c, written_c=tuple(o.written_c))
            for slot, o in self._owners.items()
            if o.written_c
        }
        record = Record(
            entity=str(self.entity),
            held=held,
            writes_utc_s=tuple(utc_s for _, utc_s in self._writes),
            yields_until_utc_s=self.yields_until_utc_s,
        )
        try:
            if record != self._saved:
                self._file.write(record)
        except OSError as error:
            self._fail(f"cannot write {self._file.path} ({error.strerror}), so nothing is steered")
            return False
        self._saved = record
        return True


def _differs(before: Setting | Idle, after: Setting | Idle) -> bool:
    """In anything but our own end of it."""
    if isinstance(before, Idle) or isinstance(after, Idle):
        return isinstance(before, Idle) != isinstance(after, Idle)
    if before.slot != after.slot:
        return before.mode != after.mode
    return not same(before.other_c or 0.0, after.other_c or 0.0)
