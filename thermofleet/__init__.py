"""Thermofleet: a fleet of on/off air conditioners as one controllable load."""
