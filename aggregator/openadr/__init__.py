"""The aggregator as an OpenADR 3.1 client (a VEN) of a utility's server (a VTN)."""

from thermofleet.aggregator.openadr.settings import VenSettings
from thermofleet.aggregator.openadr.ven import run_ven

__all__ = ["VenSettings", "run_ven"]
