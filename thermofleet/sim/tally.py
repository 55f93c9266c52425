"""The columns of what one block of devices adds up.

They are whole numbers, so that the order of adding is no matter. Distances from the band are in
billionths of a degree.
"""

from thermofleet.thermal_plant.control.record import SOA_BINS

SWITCHES, STARTS, OUTSIDE_ROOMS, OUTSIDE_NC, EXCURSION_NC = range(5)
"""Of one step."""
RUNNING_UW, HEATING_UW, STRIP_UW, BREAKS, WATER_UL, COLD_UL, STATES = range(5, 12)
"""Carried on. The first three are the ratings of all that runs, of the heat pumps among that, and
of those whose strips run."""
SOAS = STATES + 4
TALLY_COLUMNS = SOAS + SOA_BINS
NC_PER_C = 1e9
UL_PER_L = 1e6
