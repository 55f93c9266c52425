"""Emulated homes and weather: the ground truth of a run. Private."""
