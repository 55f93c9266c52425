"""The aggregator as an OpenADR 3.1 client (a VEN) of a utility's server (a VTN).

We poll by ourselves: openadr3-client needs Python 3.12, openadr3 is in alpha and blocks, toadr3
models 3.0, and openleadr speaks 2.0b.
"""

from thermofleet.aggregator.openadr.settings import VenSettings
from thermofleet.aggregator.openadr.ven import run_ven

__all__ = ["VenSettings", "run_ven"]
