"""The files that the operator's page serves, and that a report embeds."""

from importlib import util
from pathlib import Path

from thermofleet.common.errors import InputError

STATIC = Path(__file__).with_name("static")


def plotly_script() -> bytes:
    """Read from its file: plotly's Python is not needed, and is slow to import."""
    spec = util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("the charts need plotly's script: pip install plotly")
    return (Path(spec.origin).parent / "package_data/plotly.min.js").read_bytes()
