"""Tells the operator when something goes wrong: what counts as wrong, and the webhook."""
