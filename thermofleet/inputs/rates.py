"""Prices and carbon intensity as quantities: their columns, their units and their limits."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.inputs.table.cells import Table
from thermofleet.inputs.table.columns import Rank
from thermofleet.inputs.table.numbers import read_number

_LB_G = 453.59237
_NO_VALUE = ("", "na", "n/a", "#n/a", "n/e", "nan", "null", "none", "-", "--")
_WRITTEN = re.compile(
    r"([-−(]?) ?([$€£¥]?) ?(\(?[-−+]?[\d.,](?:[\d.,' ]*\d)?\)?) ?([^\d\s].{0,14})?"
)
_CELL_UNIT = re.compile(r"(?i)([$€£¥¢]|ct?|p|usd|eur|gbp|k?g|lbs?)? ?(/ ?[km]wh)?")
_CENTS = r"¢|(?<![a-z])(c|ct|cts|(euro?)?cents?|p|pence|ore|øre|rp|snt)(?![a-z$])"
_PRICE_WORDS = {
    "price", "prices", "lmp", "lbmp", "rate", "tariff", "cost", "spp", "rrp", "preis", "prix",
    "precio", "usd", "eur", "gbp", "ct", "cents",
}  # fmt: skip
_PARTS = {"congestion", "loss", "losses", "component", "mcc", "mcl", "mce"}
_NOT_RATES = {"id", "ptid", "version", "voltage", "percentage", "sequence", "flag", "volume"}
_OTHER = {"kw", "mw", "load", "temperature", "outdoor", "signal"}
_SMALLEST_PLAUSIBLE = 2.0


class Rate(NamedTuple):
    field: str
    """Begins the names of its hints."""
    node_hint: str
    rank: Rank
    scales: dict[str, float]
    """To our unit, which comes first, from each that the hint may name."""
    written_scale: Callable[[str], float | None]
    least: float
    most: float


def _price_rank(said: set[str]) -> int:
    if said & (_PARTS | _NOT_RATES):
        return -1
    is_price = bool(said & _PRICE_WORDS)
    if not is_price and (_carbon_rank(said) > 0 or said & _OTHER):
        return -1
    return is_price * (1 + bool(said & {"lmp", "lbmp", "total"}))


def _carbon_rank(said: set[str]) -> int:
    if said & (_NOT_RATES | {"price", "lmp"}):
        return -1
    named = any("co2" in word for word in said) or said & {
        "carbon",
        "intensity",
        "moer",
        "emissions",
    }
    return 1 + ("direct" in said) if named else -bool(said & (_PRICE_WORDS | _OTHER))


def _per_mwh(text: str) -> float | None:
    """How many of the energy that `text` names make a MWh."""
    found = set(re.findall(r"([km]) ?wh|(kilo|mega)watt", text))
    scales = {1000.0 if "".join(prefix)[0] == "k" else 1.0 for prefix in found}
    return scales.pop() if len(scales) == 1 else None


def _price_scale(text: str) -> float | None:
    in_cents = re.search(_CENTS, text)
    per_mwh = _per_mwh(text) or (1000.0 if in_cents and "mwh" not in text else None)
    return per_mwh and per_mwh / (100 if in_cents else 1)


def _carbon_scale(text: str) -> float | None:
    mass = re.search(r"(?<![a-z])(k?g|grams?|lbs?|t|tonnes?)(?![a-bd-z])", text)
    if not mass or not (per_mwh := _per_mwh(text)):
        return None
    return {"g": 1.0, "k": 1000.0, "l": _LB_G, "t": 1e6}[mass[1][0]] * per_mwh / 1000


PRICE = Rate(
    "price", "price_node", _price_rank, {"MWh": 1, "kWh": 1000, "cents/kWh": 10},
    _price_scale, -1e6, 1e7,
)  # fmt: skip
CARBON = Rate(
    "carbon", "carbon_zone", _carbon_rank, {"g/kWh": 1, "kg/kWh": 1000, "lb/MWh": _LB_G / 1000},
    _carbon_scale, 0, 5000,
)  # fmt: skip


def lift_currency(table: Table, column: int) -> None:
    """Move what is written around a column's numbers, such as $ or ct/kWh, into its name."""
    if not any(map(_split_unit, table.texts(column, 10))):
        return
    cells = table.texts(column)
    splits = [_split_unit(cell) for cell in cells]
    if len(units := {split[1] for split in splits if split}) == 1:
        table.cells[:, column] = [
            s[0] if s else cell for s, cell in zip(splits, cells, strict=True)
        ]
        table.names[column] += f" ({units.pop()})"


def _split_unit(cell: str) -> tuple[str, str] | None:
    match = _WRITTEN.fullmatch(unicodedata.normalize("NFKC", cell))
    if not match or not (match[2] or match[4]) or not _CELL_UNIT.fullmatch(match[4] or ""):
        return None
    return match[1] + match[3], match[2] + (match[4] or "")


def read_values(table: Table, column: int, rate: Rate, is_per_mwh: bool) -> Floats:
    """In our unit, and NaN where there is none that can be used."""
    values = table.numbers(column)
    if (unread := np.isnan(values)).all():
        refuse_damaged(table, column, rate, values)
        raise table.error(f"{table.label(column)} holds no value")
    with np.errstate(over="ignore"):
        values = values * _scale(table, column, rate, values[~unread], is_per_mwh)
    return np.where((values >= rate.least) & (values <= rate.most), values, np.nan)


def refuse_damaged(table: Table, column: int, rate: Rate, values: Floats) -> None:
    """Stop at a NaN that is not the publisher's own way of saying that there is no value."""
    for index in np.flatnonzero(np.isnan(values)):
        if (cell := str(table.cells[index, column])).lower() not in _NO_VALUE:
            cause = f"which is no possible {rate.field} value (--{rate.field}-unit sets the unit)"
            raise table.bad_cell(
                index, column, cause if read_number(cell).is_number else "not a number"
            )


def _scale(table: Table, column: int, rate: Rate, values: Floats, is_per_mwh: bool) -> float:
    units = [c for c in table.columns if table.words(c) in (["unit"], ["units"])]
    beside = {cell for c in units for cell in table.texts(c) if cell}
    if len(beside) > 1:
        raise table.error(f"{table.label(units[0])} changes from row to row; keep to one unit")
    texts = (table.names[column], *beside, " ".join(" ".join(row) for row in table.titles))
    scales = (rate.written_scale(_plain(text)) for text in texts)
    written = next((scale for scale in scales if scale), 1.0 if is_per_mwh else None)
    if asked := getattr(table.hints, f"{rate.field}_unit"):
        if written not in (None, rate.scales[asked]):
            table.warn(f"{table.label(column)} names another unit; read as {asked}, as asked")
        return rate.scales[asked]
    if written:
        return written
    ours, *others = rate.scales
    unnamed, flag = f"{table.label(column)} names no unit", f"--{rate.field}-unit"
    if np.median(abs(values)) < _SMALLEST_PLAUSIBLE:
        raise table.error(f"{unnamed}; give {flag} {', '.join(others)} or {ours}")
    table.warn(f"{unnamed}, so it is read as {flag} {ours}, not {' or '.join(others)}")
    return 1.0


def _plain(text: str) -> str:
    """Lower case, with camel case taken apart, and with ö as o and ₂ as 2."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower()
