"""The rhythms that every role and the simulator keep."""

STEP_S = 2.0
"""The interval of the semi-Markov process, of the meter and of the trim."""

PERIOD_S = 1800.0
"""How long one round of ranges and targets lasts."""

HANDOVER_S = 600.0
"""Over this long, one by one, a fleet's devices return to their thermostats."""

HOUR_S = 3600.0
DAY_S = 86400.0
