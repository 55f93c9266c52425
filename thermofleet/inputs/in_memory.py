"""Arrays, Series and DataFrames, written as CSV so that they meet the checks that files meet."""

import sys
from typing import Any, Self

import numpy as np
from pydantic_core import core_schema

from thermofleet.common.text import to_cell
from thermofleet.common.timing import STEP_S

_VALUES = {
    "weather": "outdoor_c",
    "forecast": "outdoor_c",
    "schedule": "power_kw",
    "regulation": "signal",
    "prices": "price_per_mwh",
    "carbon": "carbon_g_per_kwh",
}
_UNITLESS = {"weather": "temperature", "schedule": "power", "prices": "price", "carbon": "carbon"}
_DAY_MIN = 1440


class Data(bytes):
    """A table's text, in place of its file."""

    name: str
    is_frame: bool
    """If so, its rows count from 0 as `iloc` does, and no hint about files' dialects applies."""

    def __new__(cls, text: bytes, name: str, is_frame: bool = False) -> Self:
        data = super().__new__(cls, text)
        data.name, data.is_frame = name, is_frame
        return data

    def __reduce__(self) -> tuple[Any, ...]:
        return Data, (bytes(self), self.name, self.is_frame)

    def __repr__(self) -> str:
        return f"<{self.name}>"

    __str__ = __repr__

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> core_schema.CoreSchema:
        as_it_is = core_schema.plain_serializer_function_ser_schema(lambda data: data)
        return core_schema.is_instance_schema(cls, serialization=as_it_is)


def as_data(value: Any, field: str, hints: dict[str, Any]) -> Any:
    """`value` as `Data` if it is a table in memory, and otherwise as it is."""
    pandas = sys.modules.get("pandas")  # Whoever has a frame has imported it.
    unit_is_given = field in _UNITLESS and hints.get(f"{field.removesuffix('s')}_unit")
    header = (_UNITLESS if unit_is_given else _VALUES).get(field, "")
    if pandas and isinstance(value, pandas.Series | pandas.DataFrame):
        kind, text = type(value).__name__, _frame_text(pandas, value, field, header, hints)
    elif isinstance(value, list | tuple) or hasattr(value, "__array__"):
        kind, text = "array", _array_text(value, field, header)
    else:
        return value
    return Data(text.encode(errors="replace"), f"the {field} {kind}", is_frame=True)


def _array_text(value: Any, field: str, header: str) -> str:
    try:
        array: Any = np.ma.asarray(value)
        if names := array.dtype.names:
            columns = [_cells(array[name].ravel(), name) for name in names]
            return _lines([_quoted(name) for name in names], columns)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise ValueError(f"the {field} array must hold numbers, in rows of one length") from None
    if not header:
        raise ValueError(f"the {field} array needs named columns; give a DataFrame")
    if array.ndim == 2 and array.shape[1] == 2:
        return _lines(["time_s", header], [_cells(column) for column in array.T])
    if array.ndim == 0 or array.size != len(array):
        raise ValueError(
            f"the {field} array has shape {array.shape}; give a value for each {STEP_S:g} s step, "
            "or two columns: seconds and values"
        )
    cells = _cells(array.ravel())
    if cells and field != "regulation":  # The last value lasts for its step, and no longer.
        cells.append(cells[-1] if field == "weather" else "")
    return _lines(["time_s", header], [_cells(np.arange(len(cells)) * STEP_S), cells])


def _cells(column: Any, name: str = "") -> list[str]:
    """Masked entries are blank."""
    values = column.tolist()
    if column.dtype.kind in "biuf":
        return ["" if value is None else repr(value) for value in values]
    if column.dtype.kind == "M":
        return np.datetime_as_string(np.asarray(column), "s").tolist()  # type: ignore[no-any-return]
    texts = (value.decode() if isinstance(value, bytes) else str(value) for value in values)
    return [_quoted(to_cell(text) if name == "id" else text) for text in texts]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _lines(names: list[str], columns: list[list[str]]) -> str:
    return "\n".join(map(",".join, (names, *zip(*columns, strict=True)))) + "\n"


def _frame_text(pandas: Any, value: Any, field: str, header: str, hints: dict[str, Any]) -> str:
    is_series = isinstance(value, pandas.Series)
    if is_series and not header:
        raise ValueError(f"the {field} Series needs named columns; give a DataFrame")
    if is_series and not isinstance(value.name, str):
        value = value.rename(header)
    frame, index = value.to_frame() if is_series else value.copy(deep=False), value.index
    if frame.columns.nlevels > 1:
        raise ValueError(f"the {field} DataFrame has several levels of column names; keep one")
    if isinstance(index, pandas.PeriodIndex):
        frame.index = index = index.to_timestamp()
    if not any(index.names):
        name = _index_name(frame, field, hints)
        if name is None and header and frame.shape[1] == 1:
            column = _quoted(str(frame.columns[0]))
            return _array_text(frame.to_numpy(na_value=np.nan), field, column)
        frame = frame.rename_axis(name) if name else frame.reset_index(drop=True)
    if any(frame.index.names):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    for place, (name, column) in enumerate(frame.items()):
        if column.dtype.kind == "m":
            frame.isetitem(place, column.dt.total_seconds())
            frame = frame.rename(columns={name: "lock_s" if field == "fleet" else "time_s"})
        elif name == "id":
            frame.isetitem(place, column.map(lambda cell: to_cell(str(cell)), na_action="ignore"))
    return str(frame.to_csv(index=False, lineterminator="\n"))


def _index_name(frame: Any, field: str, hints: dict[str, Any]) -> str | None:
    """What an index with no name holds. None if it only counts rows."""
    index = frame.index
    if field not in _VALUES or index.nlevels > 1:
        has_ids = any(str(name).lower() == "id" for name in frame.columns)
        return "id" if field == "fleet" and index.nlevels == 1 and not has_ids else None
    if index.dtype.kind not in "iuf" or (hints.get("time_unit") and frame.shape[1] == 1):
        return "time"
    if frame.shape[1] > 1 or (np.diff(index) == 1).all():
        return None
    # Small numbers may be hours or minutes, so the reader is left to ask for their unit.
    return "time_s" if index.max() > _DAY_MIN else "time"
