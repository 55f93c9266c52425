"""Which column holds the values."""

from collections.abc import Callable, Collection, Iterable

from thermofleet.inputs.start import Start
from thermofleet.inputs.table.cells import SAMPLE_ROWS, Table, quoted, words
from thermofleet.inputs.table.numbers import read_number
from thermofleet.inputs.table.stamps import ORDERS, read_stamp
from thermofleet.inputs.table.units import WITH_UNIT

Rank = Callable[[set[str]], int]
"""How well a column's words fit: the highest wins, and below 0 is never taken unasked."""

_MOST_LISTED = 6


def choose_column(
    table: Table, taken: Collection[int], asked: str | None, flag: str, rank: Rank
) -> int:
    """The column that the flag names, or else the single best fit among those not `taken`."""
    used = (c for c in table.columns if table.names[c] or any(table.texts(c, SAMPLE_ROWS)))
    free = [column for column in used if column not in taken]
    if not free:
        raise table.error("has times but no column of values")
    if asked is not None:
        return _asked_column(table, free, asked, flag)
    ranks = {c: rank(set(table.words(c))) for c in free if not _counts_rows(table, c)}
    # An unknown name counts only if there are numbers under it.
    ranks = {c: r for c, r in ranks.items() if r > 0 or (r == 0 and _has_numbers(table, c))}
    best = [column for column in ranks if ranks[column] == max(ranks.values())]
    if len(best) != 1:
        listed = _listed(table, best or free)
        raise table.error(f"cannot tell which column to read; choose with {flag}: {listed}")
    # Under a header that ends in a comma, the 1,500 of an unquoted number would be read as 1.
    beside = best[0] + 1
    if table.delimiter == "," and ranks.get(beside) == 0 and not table.names[beside]:
        raise table.error(
            f"there are unnamed numbers after {table.label(best[0])}; quote numbers that hold a "
            f"comma, or confirm the column with {flag}"
        )
    return best[0]


def choose_target(table: Table, taken: Collection[int], start: Start | None, rank: Rank) -> int:
    """As `choose_column`, but where there is a column for each date, `start` may pick it."""
    asked = table.hints.target_column
    stamps = {column: read_stamp(name) for column, name in enumerate(table.names)}
    days = {column: stamp.day for column, stamp in stamps.items() if stamp and stamp.day}
    if asked is not None or len(days) < 2:
        return choose_column(table, taken, asked, "--target-column", rank)
    named = set()
    for order in [table.hints.date_order] if table.hints.date_order else ORDERS:
        settled = {column: day.in_order(order) for column, day in days.items()}
        if start and all(day.exists for day in settled.values()):
            named |= {column for column, day in settled.items() if start.falls_on(*day[:3])}
    if len(named) != 1:
        raise table.error(
            "has a column for each date; name one with --target-column, or let --start fall on "
            f"it: {_listed(table, days)}"
        )
    return named.pop()


def warn_of_unread(table: Table, read: Collection[int]) -> None:
    """A column may hold a condition, such as "weekdays only", that nobody will honour."""
    unread = [
        column
        for column, name in enumerate(table.names)
        if column not in read
        and any(table.texts(column, SAMPLE_ROWS))
        and not (_counts_rows(table, column) or read_stamp(name))
    ]
    if unread:
        table.warn(f"ignored {_listed(table, unread)}; read only {_listed(table, sorted(read))}")


def _asked_column(table: Table, free: list[int], asked: str, flag: str) -> int:
    wanted = words(asked)
    names = {column: table.words(column) for column in free}
    for matches in (
        [c for c in free if table.names[c] == asked],
        [c for c in free if wanted and names[c] == wanted],
        [c for c in free if str(c + 1) == asked],
        [c for c in free if wanted and names[c][: len(wanted)] == wanted],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbers = " or ".join(str(column + 1) for column in matches)
            raise table.error(f"{flag} {quoted(asked)} fits several columns; give {numbers}")
    raise table.error(f"{flag} {quoted(asked)} is none of its columns: {_listed(table, free)}")


def _has_numbers(table: Table, column: int) -> bool:
    cells = table.texts(column, SAMPLE_ROWS)
    return any(read_number(cell).is_number or WITH_UNIT.fullmatch(cell) for cell in cells)


def _counts_rows(table: Table, column: int) -> bool:
    """As the unnamed index that pandas and R write first."""
    cells = table.texts(column, SAMPLE_ROWS)
    counting = (list(map(str, range(first, first + len(cells)))) for first in (0, 1))
    return column == 0 and not table.names[0] and cells in counting


def _listed(table: Table, columns: Iterable[int]) -> str:
    labels = [table.label(column) for column in columns]
    more = len(labels) - _MOST_LISTED
    return ", ".join(labels[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
