"""Real sensors and relays, behind the two interfaces of `ports`."""
