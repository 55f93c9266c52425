"""The rows of one node, in a table that lists several."""

import re
import unicodedata

import numpy as np

from thermofleet.inputs.table.cells import Table, choices, quoted

# The most particular first: PJM gives each node's zone as well.
_NODE_NAMES = [
    re.compile(pattern)
    for pattern in (
        "settlementpoint(name)?|p?node(name)?|location(name)?|hub|name",
        "(p?node|location|pt|zone)id",
        "(bidding|load|price)?(zone|area|region)(name|id|code)?|mapcode",
        "country",
    )
]


def node_columns(table: Table) -> list[int]:
    names = {c: "".join(table.words(c)) for c in table.columns if (table.cells[:, c] != "").any()}
    others = [column for column, name in names.items() if name != "name"]
    if others and len(set(table.texts(others[0]))) == len(table):
        names = {column: names[column] for column in others}  # As a tariff's "peak" and "night".
    return [c for pattern in _NODE_NAMES for c, name in names.items() if pattern.fullmatch(name)]


def one_node(table: Table, asked: str | None, flag: str) -> Table:
    """A node may be asked for by any column that names it, such as its number."""
    columns = node_columns(table)
    if asked is not None:
        for column in columns:
            if spellings := {x for x in set(table.texts(column)) if _key(x) == _key(asked)}:
                table = table.subset(np.array([x in spellings for x in table.texts(column)]))
                break
        else:
            listed = choices(_nodes(table, columns[0]))
            raise table.error(f"{flag} {quoted(asked)} is not in it; it has {listed}")
    if len(nodes := _nodes(table, columns[0])) > 1:
        raise table.error(
            f"has {len(nodes):,} under {table.label(columns[0])}; "
            f"choose with {flag}: {choices(nodes)}"
        )
    return table


def _key(name: str) -> str:
    """ENTSO-E writes FR as BZN|FR."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removeprefix("bzn|")


def _nodes(table: Table, column: int) -> list[str]:
    spelt = {_key(name): name for name in sorted(set(table.texts(column)), reverse=True) if name}
    return sorted(spelt.values())
