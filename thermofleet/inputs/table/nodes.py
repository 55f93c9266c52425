"""The rows of one node, in a table that lists several."""

import re

import numpy as np

from thermofleet.inputs.table.cells import Table, choices, quoted

# The most particular first: PJM gives each node's zone as well.
_NODE_NAMES = [
    re.compile(pattern)
    for pattern in (
        "settlementpoint(name)?|p?node(name)?|location(name)?|hub|name",
        "(p?node|location|pt|zone)id",
        "(bidding|load|price)?(zone|area|region)(name|id|code)?|mapcode|country",
    )
]


def node_columns(table: Table) -> list[int]:
    names = {column: "".join(table.words(column)) for column in table.columns}
    return [c for pattern in _NODE_NAMES for c, name in names.items() if pattern.fullmatch(name)]


def one_node(table: Table, asked: str | None, flag: str) -> Table:
    """A node may be asked for by any column that names it, such as its number."""
    columns = node_columns(table)
    if asked is not None:
        for column in columns:
            if (rows := np.strings.lower(table.cells[:, column]) == asked.strip().lower()).any():
                table = table.subset(rows)
                break
        else:
            listed = choices(_nodes(table, columns[0]))
            raise table.error(f"{flag} {quoted(asked)} is not in it; it has {listed}")
    for column in columns:
        if len(nodes := _nodes(table, column)) > 1:
            raise table.error(
                f"has {len(nodes):,} under {table.label(column)}; "
                f"choose with {flag}: {choices(nodes)}"
            )
    return table


def _nodes(table: Table, column: int) -> list[str]:
    return sorted({*table.texts(column)} - {"", table.names[column]})
