"""The CSV files of a run's folder. Rows are appended, so a run that is cut short keeps them."""

import contextlib
import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Self, TextIO

from thermofleet.common.kinds import KIND_NAMES
from thermofleet.common.series import Floats, Series
from thermofleet.common.text import to_cell
from thermofleet.thermal_plant.control.homes import COLUMNS, Homes
from thermofleet.thermal_plant.control.record import Switches


def write_devices(path: Path, homes: Homes) -> None:
    """Numbers are written in full, so that reading the file back gives the same fleet."""
    numbers = (getattr(homes, column).tolist() for column in COLUMNS[1:-1])
    columns = [map(to_cell, homes.id), *numbers, homes.start_on.astype(int).tolist()]
    if not homes.only_acs:
        columns.append([KIND_NAMES[kind] for kind in homes.kind.tolist()])
    with _create(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow((*COLUMNS, "kind")[: len(columns)])
        writer.writerows(zip(*columns, strict=True))


class RunFiles:
    def __init__(
        self,
        folder: Path,
        homes: Homes,
        *,
        switches: bool = True,
        rates: Mapping[str, Series] | None = None,
    ) -> None:
        """`rates` are more columns for fleet.csv, by their names."""
        self._rates = rates or {}
        self._folder, self._homes, self._with_switches = folder, homes, switches
        self._open = contextlib.ExitStack()

    def __enter__(self) -> Self:
        write_devices(self._folder / "devices.csv", self._homes)
        header = ",".join(["time_s,outdoor_c,baseline_kw,target_kw,power_kw", *self._rates])
        self._fleet = self._start("fleet.csv", header)
        if self._with_switches:
            self._file = self._start("switches.csv", "time_s,id,on")
            self._switches = csv.writer(self._file, lineterminator="\n")
            self._cells = [to_cell(name) for name in self._homes.id]
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def _start(self, name: str, header: str) -> TextIO:
        file = self._open.enter_context(_create(self._folder / name))
        file.write(header + "\n")
        return file

    def add_steps(
        self,
        time_s: Floats,
        outdoor_c: Floats,
        baseline_kw: Floats,
        target_kw: Floats,
        power_kw: Floats,
    ) -> None:
        rates = [series.held(time_s) for series in self._rates.values()]
        columns = (time_s, outdoor_c, baseline_kw, target_kw, power_kw, *rates)
        row = ("{:.0f},{:.6f},{:.4f},{:.4f},{:.4f}" + ",{:.4f}" * len(rates) + "\n").format
        self._fleet.writelines(map(row, *(column.tolist() for column in columns)))

    def add_switches(self, switches: Switches) -> None:
        self._switches.writerows(
            zip(
                switches.time_s.astype(int).tolist(),
                map(self._cells.__getitem__, switches.device.tolist()),
                switches.on.astype(int).tolist(),
                strict=True,
            )
        )

    def add_live_step(self, row: Floats, switches: Switches) -> None:
        self.add_steps(*row[:, None])
        self.add_switches(switches)
        self.flush()

    def flush(self) -> None:
        # Switches first: every row of fleet.csv that is on disk can then be audited.
        if self._with_switches:
            self._file.flush()
        self._fleet.flush()


def _create(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", newline="")
