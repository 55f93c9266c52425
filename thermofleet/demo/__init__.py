"""Runs the broker and the roles as processes on one machine."""
