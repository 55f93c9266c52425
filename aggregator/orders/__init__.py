"""Takes orders, and keeps them across restarts and takeovers."""
