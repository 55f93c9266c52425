"""From a table to a series in time: which columns tell the time, and on which clock."""
