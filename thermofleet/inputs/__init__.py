"""Reads weather, schedules, regulation signals and fleet tables, as people save them.

Each file passes up through `source` (bytes to text), `table` (text to cells) and, if it has times,
`series` (cells to a timeline). On top is one module for each kind of file. `hints` and `start`
are the flags that any layer may consult.
"""
