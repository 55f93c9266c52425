"""Scores a run, and keeps it."""
