"""Splits a fleet target among devices and closes the loop on one meter. Private."""
