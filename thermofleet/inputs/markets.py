"""What the publishers of prices and carbon leave unsaid: their clock, unit and columns.

Each is known by its header. Any other table is read by the names of its columns alone.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.dtypes import StringDType

from thermofleet.inputs.table.cells import Table, choices
from thermofleet.inputs.table.layout import without_footer
from thermofleet.inputs.table.stamps import Order

_EASTERN, _CENTRAL, _PACIFIC = "America/New_York", "America/Chicago", "America/Los_Angeles"
_CET = "Europe/Brussels"
_ENTSOE_ZONES = {"cet": _CET, "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}
_GRID_ZONES = {
    "US-TEX-ERCO": _CENTRAL, "US-CENT-SWPP": _CENTRAL, "US-MIDW-MISO": _CENTRAL,
    "US-MIDA-PJM": _EASTERN, "US-NY-NYIS": _EASTERN, "US-NE-ISNE": _EASTERN,
    "US-CAL-CISO": _PACIFIC, "US-NW-BPAT": _PACIFIC, "US-SW-AZPS": "America/Phoenix",
    "GB": "Europe/London", "IE": "Europe/Dublin", "FI": "Europe/Helsinki",
    **dict.fromkeys(("AT", "BE", "CH", "DE", "DK", "ES", "FR", "IT", "NL", "NO", "PL", "SE"), _CET),
}  # fmt: skip

Columns = dict[str, int]


class Market(NamedTuple):
    table: Table
    zone: str | None = None
    """Of times that name none, and the run's unless --time-zone gives another."""
    column: int | None = None
    is_per_mwh: bool = False


def recognise(table: Table) -> Market:
    columns = {"".join(table.words(column)): column for column in table.columns}
    for needs, read in _PUBLISHERS:
        if all(any(re.fullmatch(need, name) for name in columns) for need in needs):
            return read(table, columns)
    return Market(table)


def grid_zone(table: Table) -> str | None:
    """The clock of the one grid in Electricity Maps' rows, which are in UTC."""
    ids = [
        str(table.cells[0, c]).upper() for c in table.columns if table.words(c) == ["zone", "id"]
    ]
    return _GRID_ZONES.get(ids[0]) or _GRID_ZONES.get(ids[0].split("-")[0]) if ids else None


def _ordered(table: Table, order: Order) -> Table:
    """A spreadsheet may have written the dates anew, so --date-order still counts."""
    hints = table.hints.model_copy(update={"date_order": table.hints.date_order or order})
    return replace(table, hints=hints)


def _without(table: Table, *columns: int | None) -> Table:
    """Blank, so that the others keep their numbers."""
    cells, names = table.cells.copy(), list(table.names)
    for column in columns:
        if column is not None:
            cells[:, column], names[column] = "", ""
    return replace(table, cells=cells, names=names)


def _ercot(table: Table, columns: Columns) -> Market:
    """Real-time files count an hour by its end, and its quarters from 1."""
    table = without_footer(_ordered(table, "mdy"), [columns["deliverydate"]])
    if {"deliveryhour", "deliveryinterval"} <= columns.keys():
        hour, quarter = columns["deliveryhour"], columns["deliveryinterval"]
        hours, quarters = table.numbers(hour, 24), table.numbers(quarter, 4)
        table.refuse_beyond(hours, 1, 24, hour, "not an hour from 1 to 24")
        table.refuse_beyond(quarters, 1, 4, quarter, "not a quarter from 1 to 4")
        starts = [f"{h - 1:.0f}:{(q - 1) * 15:02.0f}" for h, q in zip(hours, quarters, strict=True)]
        table = _without(table, quarter)
        table.cells[:, hour] = np.array(starts, StringDType())
    if {"settlementpointname", "settlementpointtype"} <= columns.keys():
        # A load zone comes twice under one name: weighted by time, and by energy.
        by_energy = np.strings.endswith(table.cells[:, columns["settlementpointtype"]], "EW")
        table.cells[by_energy, columns["settlementpointname"]] += "_EW"
    return Market(table, _CENTRAL, columns["settlementpointprice"], True)


def _caiso(table: Table, columns: Columns) -> Market:
    """OASIS lists a price and its parts as rows, under a column that is named MW."""
    kinds = np.strings.upper(table.cells[:, columns["lmptype"]])
    if not (kinds == "LMP").any():
        listed = choices(sorted(set(kinds.tolist())))
        raise table.error(f"has no row whose LMP_TYPE is LMP, only {listed}")
    table = _without(table.subset(kinds == "LMP"), columns.get("oprdt"), columns.get("oprhr"))
    value = next((columns[name] for name in ("mw", "prc", "value") if name in columns), None)
    if value is None:
        raise table.error("is from OASIS, but has no column MW, PRC or VALUE for the price")
    return Market(table, _PACIFIC, value, True)


def _pjm(table: Table, columns: Columns) -> Market:
    """Data Miner keeps corrected rows beside their corrections, and gives each time twice."""
    if "rowiscurrent" in columns:
        flags = np.strings.lower(table.cells[:, columns["rowiscurrent"]])
        if not (current := (flags != "false") & (flags != "0")).any():
            raise table.error("has no row that is current")
        table = table.subset(current)
    if "datetimebeginningutc" in columns:
        table = _without(table, *(c for name, c in columns.items() if name.endswith("ept")))
    return Market(_ordered(table, "mdy"), _EASTERN, None, True)


def _nyiso(table: Table, _: Columns) -> Market:
    return Market(_ordered(table, "mdy"), _EASTERN, None, True)


def _entsoe(table: Table, columns: Columns) -> Market:
    clock = next(name for name in columns if name.startswith("mtu"))
    ahead = [column for name, column in columns.items() if name.startswith("dayaheadprice")]
    zone = _ENTSOE_ZONES.get(clock[3:6])
    return Market(_ordered(table, "dmy"), zone, ahead[0] if len(ahead) == 1 else None, True)


def _nord_pool(table: Table, _: Columns) -> Market:
    """A column for each area. The market's day is that of Central Europe."""
    names = [re.sub(r"(?i)^entryPerArea ", "", name) for name in table.names]
    return Market(replace(table, names=names), _CET, None, True)


_PUBLISHERS: list[tuple[tuple[str, ...], Callable[[Table, Columns], Market]]] = [
    (("deliverydate", "settlementpointprice"), _ercot),
    (("intervalstarttimegmt", "lmptype"), _caiso),
    (("datetimebeginning(utc|ept)",), _pjm),
    (("timestamp", "ptid"), _nyiso),
    (("mtu.*",), _entsoe),
    (("deliverystart", "entryperarea.+"), _nord_pool),
]
