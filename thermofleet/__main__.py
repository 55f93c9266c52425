"""`python -m thermofleet`."""

from thermofleet.cli import main

main()
