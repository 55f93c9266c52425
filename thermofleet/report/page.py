"""Renders a template into one file that holds its own styles, data and chart library."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from thermofleet.aggregator.web.assets import STATIC, plotly_script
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
        # The operator's page lends its look and its drawing, so that the two cannot drift apart.
        loader=FileSystemLoader([Path(__file__).with_name("assets"), STATIC]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(
        version=__version__,
        icon="data:image/svg+xml," + quote((STATIC / "icon.svg").read_text(encoding="utf-8")),
        plotly_js=Markup(plotly_script().decode()),
    )
    return environment
