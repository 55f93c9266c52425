"""From a table to a series in time. `read.read_timeline` is the way in."""
