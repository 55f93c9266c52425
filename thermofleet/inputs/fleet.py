"""Fleet tables: the columns of `devices.csv`, with the start state optional."""

import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from thermofleet.common.errors import InputError
from thermofleet.common.kinds import USUAL, Kind, unsafe_band
from thermofleet.common.messages import MAX_DEVICE_KW
from thermofleet.common.series import Floats, Ints
from thermofleet.common.text import check_name, from_cell
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.mix import KINDS_TEXT, kind_from
from thermofleet.inputs.table.cells import Table, quoted, words
from thermofleet.inputs.table.columns import warn_of_unread
from thermofleet.inputs.table.delimited import read_table
from thermofleet.inputs.table.layout import MOST_FOOTERS, SUMMARY
from thermofleet.inputs.table.numbers import read_number
from thermofleet.inputs.table.units import SCALES, converted, lift_unit
from thermofleet.thermal_plant.control.homes import (
    COLUMNS,
    Homes,
    acting_kinds,
    draw_start,
    peak_of,
)

MAX_DEVICES = 2_000_000

_POSSIBLE = {
    "r_c_per_kw": (0.01, 5000.0),
    "c_kwh_per_c": (0.001, 500.0),
    "rated_kw": (0.01, MAX_DEVICE_KW),
    "cop": (0.1, 20.0),
    "lock_s": (0.0, 3600.0),
    "min_c": (-273.0, 999.0),  # The kind's own limits come later.
    "max_c": (-273.0, 999.0),
    "start_c": (-70.0, 70.0),
}
_NAMES = {name.replace("_", ""): (name, "") for name in (*COLUMNS, "kind")} | {
    "ratedw": ("rated_kw", "W"),
    "ratedmw": ("rated_kw", "MW"),
    "lockmin": ("lock_s", "min"),
    "minf": ("min_c", "F"),
    "maxf": ("max_c", "F"),
    "startf": ("start_c", "F"),
}
_STATES = {
    "": np.nan,
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "on"), 1.0),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "off"), 0.0),
}
_TOTAL = {"total", "totals", "subtotal", "sum", "summe", "gesamt"}
_MEAN = {"average", "avg", "mean"}
# In cp1252, text of another script shows as runs of accents and signs.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]|[^\0-\x7fÀ-ÿŠšŒœŽžŸ°ªº’–—]")


def read_fleet(
    path: Path | bytes, seed: int, outdoor_c: float, hints: Hints = NO_HINTS, heating: bool = True
) -> Homes:
    """Where the table gives no start state, it is drawn as for a generated fleet."""
    table = read_table(path, hints)
    if len(table) > MAX_DEVICES:
        raise table.error(f"has more than the limit of {MAX_DEVICES:,} devices")
    places = _find_columns(table)
    table = _without_totals(table, places)
    ids = _ids(table, places["id"])
    kind = _kinds(table, places.get("kind"))
    values = {name: _values(table, name, places.get(name)) for name in _POSSIBLE}
    cause = f"which is not below {table.label(places['max_c'])}"
    table.refuse(values["min_c"] >= values["max_c"], places["min_c"], cause)
    _check_loads(table, kind, values, places)
    start_c, start_on = values.pop("start_c"), _states(table, places.get("start_on"))
    if np.isnan(start_c).any() or np.isnan(start_on).any():
        drop_c = values["r_c_per_kw"] * values["cop"] * values["rated_kw"]
        drawn_c, drawn_on = draw_start(
            acting_kinds(kind, heating), values["min_c"], values["max_c"], drop_c, seed, outdoor_c
        )
        start_c = np.where(np.isnan(start_c), drawn_c, start_c)
        start_on = np.where(np.isnan(start_on), drawn_on, start_on)
    warn_of_unread(table, places.values())
    return Homes(id=ids, start_c=start_c, start_on=start_on == 1, kind=kind, **values)


def rated_kw_by_id(table: Table) -> dict[str, float]:
    """Of a table that need have no other columns. A heat pump's strip is added to its rating."""
    places = _find_columns(table, ("id", "rated_kw"))
    # An enrolled device may be called Total, so totals are sought only behind an impossible power.
    try:
        _values(table, "rated_kw", places["rated_kw"])
    except InputError:
        table = _without_totals(table, places)
    ids, rated_kw = _ids(table, places["id"]), _values(table, "rated_kw", places["rated_kw"])
    peak_kw = peak_of(_kinds(table, places.get("kind")), rated_kw)
    return dict(zip(ids, peak_kw.tolist(), strict=True))


def _find_columns(table: Table, wanted: tuple[str, ...] = COLUMNS) -> dict[str, int]:
    places: dict[str, int] = {}
    for column, header in enumerate(table.names):
        if _key(header) != "id":
            lift_unit(table, column)
        if found := _NAMES.get(_key(table.names[column])):
            if (name := found[0]) in places:
                both = f"{table.label(places[name])} and {table.label(column)}"
                raise table.error(f"{both} both give {name}; remove one")
            places[name] = column
        elif re.fullmatch("start([cf].*|temp.*|state)?", _key(header)):
            table.warn(f"{table.label(column)} is no start state, which is start_c and start_on")
    if missing := [name for name in wanted if name not in places and "start" not in name]:
        raise table.error(f"its header lacks {', '.join(missing)}")
    return places


def _without_totals(table: Table, places: dict[str, int]) -> Table:
    """A home may be called Max, or even Total, so a label alone does not make a row of totals."""
    needed = [column for name, column in places.items() if name in COLUMNS[:-2]]
    ids = table.texts(places["id"])
    first = len(table)
    while first > max(len(table) - MOST_FOOTERS, 1) and (
        _is_label(ids[first - 1]) or not _count_numbers(table, first - 1, needed)
    ):
        first -= 1
    for index in range(first, len(table)):
        if _is_label(ids[index]) and _sums_up(table, index, needed, places):
            return table.subset(slice(index))
    return table


def _sums_up(table: Table, index: int, needed: list[int], places: dict[str, int]) -> bool:
    labels = {word for cell in table.cells[index].tolist() for word in words(cell)}
    if _count_numbers(table, index, needed) < len(needed) - 2 and any(map(_is_label, labels)):
        return True
    is_total = bool(labels & _TOTAL)
    if index == 1:
        others = [column for column in needed if column != places["id"]]
        return is_total and bool((table.cells[0, others] == table.cells[1, others]).all())
    *above, own = table.subset(slice(index + 1)).numbers(places["rated_kw"]).tolist()
    is_nameless = not table.cells[index, places["id"]]
    if (is_total or is_nameless) and math.isclose(own, sum(above), rel_tol=0.02):
        return True
    if is_total:
        taken = "a row of totals" if own > max(above) else "a device"
        table.warn(f"taken for {taken}; its power is not the sum of those above", index)
        return bool(own > max(above))
    return bool(labels & _MEAN) and math.isclose(own, sum(above) / index, rel_tol=0.02)


def _is_label(name: str) -> bool:
    return not name or any(map(SUMMARY.fullmatch, words(name)))


def _count_numbers(table: Table, index: int, columns: list[int]) -> int:
    return sum(read_number(cell).is_number for cell in table.cells[index, columns].tolist())


def _key(header: str) -> str:
    """Without case or punctuation. "Rated (kW)" is rated_kw, and so is "rated_kw (kW)"."""
    said, *units = (words(part.replace("/", " per ")) for part in re.split(r"[(\[]", header))
    if said not in (["id"], ["cop"], ["start", "on"]):
        for unit in units:
            said += unit if said[-len(unit) :] != unit else []
    return "".join(said)


def _ids(table: Table, column: int) -> list[str]:
    ids = [unicodedata.normalize("NFC", from_cell(cell)) for cell in table.texts(column)]
    if table.guessed_code_page:
        _check_code_page(table, ids)
    first_at: dict[str, int] = {}
    for index, name in enumerate(ids):
        try:
            check_name(name)
        except InputError as error:
            raise table.error(str(error), index) from None
        if (first := first_at.setdefault(name, index)) != index:
            raise table.error(f"id {quoted(name)} is already in row {table.rows[first]}", index)
    return ids


def _check_code_page(table: Table, ids: list[str]) -> None:
    accented = [index for index, name in enumerate(ids) if not name.isascii()]
    for index in accented:
        if _NOT_WESTERN.search(ids[index]):
            advice = "name its code page with --encoding, such as cp1251, gbk or cp932"
            raise table.error(f"the id is not in UTF-8; {advice}", index)
    if accented:
        remark = f"read {quoted(ids[accented[0]])} as cp1252; --encoding names another code page"
        table.warn(remark, accented[0])


def _values(table: Table, name: str, column: int | None) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    least, most = _POSSIBLE[name]
    _, unit = _NAMES[_key(table.names[column])]
    written = table.numbers(column, most / SCALES.get(unit, 1.0))
    values = converted(written, unit)
    blank = (table.cells[:, column] == "") & (name == "start_c")
    beyond = f"but {name} must be {least:g} to {most:g}"
    table.refuse_beyond(np.where(blank, least, values), least, most, column, beyond)
    return values


def _kinds(table: Table, column: int | None) -> Ints:
    """A device that names none is an AC."""
    if column is None:
        return np.zeros(len(table), np.int64)
    cells = table.texts(column)
    found = {cell: kind_from(cell or "ac") for cell in set(cells)}
    unknown = np.array([found[cell] is None for cell in cells])
    table.refuse(unknown, column, f"which is not a kind; those are {KINDS_TEXT}")
    return np.array([found[cell] for cell in cells], np.int64)


def _check_loads(
    table: Table, kind: Ints, values: dict[str, Floats], places: dict[str, int]
) -> None:
    min_c, max_c = values["min_c"], values["max_c"]
    lowest_c, highest_c = np.array([(u.lowest_c, u.highest_c) for u in USUAL])[kind].T
    for unsafe, name in ((min_c < lowest_c, "min_c"), (max_c > highest_c, "max_c")):
        if unsafe.any():
            row = int(unsafe.argmax())
            cause = unsafe_band(Kind(kind[row]), min_c[row], max_c[row])
            raise table.bad_cell(row, places[name], f"but {cause}")
    peak_kw = peak_of(kind, values["rated_kw"])
    cause = f"so with its strip it would draw over the limit of {MAX_DEVICE_KW:g} kW"
    table.refuse(peak_kw > MAX_DEVICE_KW, places["rated_kw"], cause)


def _states(table: Table, column: int | None) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    states = np.array([_STATES.get(cell.lower(), -1.0) for cell in table.texts(column)])
    if (bad := states < 0).any():
        states[bad] = table.numbers(column, 1)[bad]
    table.refuse((states != 0) & (states != 1) & bad, column, "not 1 or 0")
    return states
