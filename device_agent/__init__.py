"""One load's controller. Private."""
