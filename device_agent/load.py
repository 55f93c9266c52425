"""The real appliance that an agent controls, and what follows from its kind."""

from typing import NamedTuple

from thermofleet.common.heat_pump import Season
from thermofleet.common.kinds import TRAITS, USUAL, Kind, Traits


class Load(NamedTuple):
    kind: Kind = Kind.AC
    season: Season | None = None
    """A heat pump's, as the config gives it."""
    reverses: bool = False
    """Whether the agent works its reversing valve. If not, its season is fixed."""
    via_thermostat: bool = False
    """Whether it keeps its own thermostat. Then it `reverses` by following that one's mode."""

    @property
    def noun(self) -> str:
        return USUAL[self.kind].noun

    @property
    def place(self) -> str:
        """What its sensor measures."""
        return {Kind.WATER_HEATER: "tank", Kind.FRIDGE: "fridge"}.get(self.kind, "room")

    @property
    def verb(self) -> str:
        """What running does, in the config's season."""
        return "heat" if self.traits(self.season != "cool").sign < 0 else "cool"

    @property
    def needs_power(self) -> bool:
        """Whether leaving it off for good would thaw food or freeze pipes."""
        blind = self.traits(self.reverses or self.season != "cool").runs_blind
        return blind and not self.via_thermostat

    def traits(self, heats: bool | None) -> Traits:
        """`heats` is a heat pump's season now, and None until that is decided."""
        return TRAITS[Kind.AC if self.kind == Kind.HEAT_PUMP and heats is False else self.kind]


AC = Load()
