"""From text to named columns of cells. `delimited.read_table` is the way in.

The layers above know only `cells.Table`, and not where it came from.
"""
