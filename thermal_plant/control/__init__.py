"""The emulated homes' physics and record. No I/O."""
