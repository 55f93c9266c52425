"""What the benchmarks share: Markdown tables, and where the real input files are."""

import os
from pathlib import Path

NO_DATA = "THERMOFLEET_TEST_DATA does not name the folder of real input files"


def data_dir() -> Path | None:
    folder = Path(os.environ.get("THERMOFLEET_TEST_DATA", ""))
    return folder if (folder / "pjm/regd_day.csv").is_file() else None


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def print_table(header: str, rows: list[list[str]]) -> None:
    print(f"| {header} |\n|{'---|' * len(rows[0])}")
    for row in rows:
        print(f"| {' | '.join(row)} |")
    print(flush=True)
