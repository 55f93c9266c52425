"""How a benchmark reports: Markdown tables, and an error for each figure beyond its limit."""

import sys

TIMING_SLACK = 1.5
"""A time's limit over its published figure. On a shared machine, times vary by half."""


def print_table(header: str, rows: list[list[str]]) -> None:
    print(f"| {header} |\n|{'---|' * len(rows[0])}")
    for row in rows:
        print(f"| {' | '.join(row)} |")
    print(flush=True)


class Checks:
    """Keeps failures to the end, so that none hides a table."""

    def __init__(self) -> None:
        self.failures: list[str] = []

    def at_most(self, what: str, figure: float, limit: float) -> None:
        if not figure <= limit:
            self.failures.append(f"{what} is {figure:.4g}, over its limit of {limit:.4g}")

    def at_least(self, what: str, figure: float, limit: float) -> None:
        if not figure >= limit:
            self.failures.append(f"{what} is {figure:.4g}, under its limit of {limit:.4g}")

    def report(self) -> int:
        """Print the failures, and return the exit status."""
        for failure in self.failures:
            print(f"error: {failure}", file=sys.stderr)
        return int(bool(self.failures))
