"""Reads weather, schedules, regulation signals and fleet tables, as people save them."""
