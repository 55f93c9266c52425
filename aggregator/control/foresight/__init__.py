"""What the fleet can do in the next 36 hours, and what it should, from its sums alone."""
