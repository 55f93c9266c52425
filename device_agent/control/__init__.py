"""One device's decisions: its machine, law, range and learning. No I/O."""
