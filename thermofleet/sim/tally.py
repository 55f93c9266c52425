"""The columns of what one block of devices adds up in one step.

They are whole numbers, so that the order of adding is no matter. Distances from the band are in
billionths of a degree.
"""

from thermofleet.thermal_plant.control.record import SOA_BINS

CHANGE_UW, SWITCHES, STARTS, BREAKS, OUTSIDE_ROOMS, OUTSIDE_NC, EXCURSION_NC = range(7)
EXTRA_UW, STRIP_UW, WATER_UL, COLD_UL, STATES = range(7, 12)
"""EXTRA_UW is how far heat pumps draw over their ratings, strips included."""
SOAS = STATES + 4
TALLY_COLUMNS = SOAS + SOA_BINS
NC_PER_C = 1e9
UL_PER_L = 1e6
