"""Runs the real agents and aggregator on the dwellings of NREL's OCHRE."""
