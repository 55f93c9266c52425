"""Renders a template into one file that holds its own styles, data and chart library."""

from collections.abc import Mapping
from functools import cache
from importlib import resources, util
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from thermofleet.common.errors import InputError
from thermofleet.common.version import __version__
from thermofleet.report.chart import Chart


class Tag(NamedTuple):
    text: str
    tone: str
    """A class of the style sheet: good, info, warn, bad or emulator."""


def render(template: str, charts: Mapping[str, Chart], **values: object) -> str:
    plots = {name: chart.plot() for name, chart in charts.items()}
    return _environment().get_template(template).render(charts=charts, plots=plots, **values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("thermofleet.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    # The operator's page lends its colours and type, so that the two cannot drift apart.
    look = resources.files("thermofleet.aggregator.web") / "static"
    environment.globals.update(
        version=__version__,
        base_css=Markup((look / "base.css").read_text(encoding="utf-8")),
        icon="data:image/svg+xml," + quote((look / "icon.svg").read_text(encoding="utf-8")),
        plotly_js=Markup(_plotly_script()),
    )
    return environment


def _plotly_script() -> str:
    """Read from its file: plotly's Python is not needed, and is slow to import."""
    spec = util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("report.html needs plotly's script: pip install plotly")
    return (Path(spec.origin).parent / "package_data/plotly.min.js").read_text(encoding="utf-8")
