"""The page that sets the paper's claims beside the measurements."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.paper.claims import Claim
from thermofleet.paper.shares import INTENDED_U1, PRINTED_U1, STEADY_FROM_S, Shares
from thermofleet.paper.studies import LARGE, SMALL, SOA_EDGES, Studies
from thermofleet.report.chart import Chart, Line, Zone
from thermofleet.report.page import Tag, render
from thermofleet.report.run_charts import STATE_COLOURS, tracking_charts

_SHARE_STRIDE = 2


def write_page(path: Path, studies: Studies, claims: dict[str, list[Claim]]) -> None:
    """`claims` are by section: shares, days and formulas."""
    charts = {
        f"shares-{devices}-{name}": _shares(studies.shares[devices, u1])
        for name, u1 in (("printed", PRINTED_U1), ("intended", INTENDED_U1))
        for devices in (SMALL, LARGE)
    }
    share_charts = list(charts)
    for targets, words in (("independent", "independent targets"), ("common", "one level for all")):
        power, error = tracking_charts(studies.days["paper", targets].record)
        for name, chart in (("power", power), ("error", error)):
            charts[f"{name}-{targets}"] = replace(
                chart,
                title=f"{chart.title}, {words}",
                note="",
                clock_s=0.0,
                x_range=(0, 24 * HOUR_S),
            )
    charts["soa"] = _soa(studies)
    page = render(
        "paper.html",
        charts,
        title="The paper's case studies, redone",
        tags=[Tag("Emulated homes", "emulator"), Tag(f"Seed {studies.seed}", "info")],
        claims=claims,
        share_charts=share_charts,
        days=studies.days,
    )
    path.write_text(page, encoding="utf-8")


def _shares(shares: Shares) -> Chart:
    steps = np.arange(0, round(STEADY_FROM_S / STEP_S) + 1, _SHARE_STRIDE)
    minutes = steps * STEP_S / 60
    measured = [
        Line(name, minutes, shares.by_step[steps, column], colour)
        for column, (name, colour) in enumerate((STATE_COLOURS | {"Off": "green"}).items())
    ]
    theory = [
        Line("" if column else "Theory", minutes[[0, -1]], [share, share], "ink", "dashed", 0.75)
        for column, share in enumerate(shares.theory)
    ]
    return Chart(
        title=f"{shares.devices:,} ACs, u1 = {shares.odds.u1}",
        unit="share in each state",
        note=f"Converged after {shares.converged_s / 60:.1f} min",
        x_title="minutes",
        x_range=(0, STEADY_FROM_S / 60),
        y_range=(0, 1.02),
        decimals=3,
        lines=measured + theory,
    )


def _soa(studies: Studies) -> Chart:
    lines = []
    for controller, colour in (("paper", "orange"), ("managed", "blue")):
        density = studies.days[controller, "independent"].soa_density
        lines.append(Line(controller, SOA_EDGES, np.append(density, 0), colour, "area", 0.15))
    return Chart(
        title="SOA, independent targets",
        unit="probability density",
        x_title="SOA: 0 is 23 °C and 1 is 27 °C",
        decimals=3,
        zones=[Zone("Comfort band", "x", 0, 1, "green")],
        lines=lines,
    )
