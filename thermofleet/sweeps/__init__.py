"""Runs a grid of scenarios and seeds, here or on a cluster, and tabulates the figures."""
