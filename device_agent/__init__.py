"""One air conditioner's controller. Private."""
