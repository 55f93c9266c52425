"""Scores a run, and puts its figures in words."""
