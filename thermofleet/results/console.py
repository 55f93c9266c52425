"""A run's figures, in words, for the terminal and the report."""

from collections.abc import Mapping, Sequence

from thermofleet.results.scoring import Figures

_LINES = {
    "error_pct_of_mean": ("Error, RMS", "{:.2f}% of the mean target"),
    "error_pct_of_rated": ("Error, RMS", "{:.2f}% of rated power"),
    "period_error_pct_of_rated": ("Error of 30-minute means", "{:.2f}% of rated power"),
    "settled_error_pct_of_rated": ("Error, settled", "{:.2f}% of rated power"),
    "peak_error_pct_of_rated": ("Error, worst", "{:.2f}% of rated power"),
    "precision": ("Precision", "{:.3f}"),
    "pjm_style_score": ("PJM-style score", "{:.3f}"),
    "shed_pct": ("Energy shed", "{:.1f}% of baseline"),
    "precool_peak_pct": ("Peak before the shed", "{:.1f}% of baseline"),
    "rebound_peak_pct": ("Peak after the shed", "{:.1f}% of baseline"),
    "avoidable_excursion_c": ("Avoidable excursion", "{:.3f} °C"),
    "outside_band_pct": ("Time outside the band", "{:.2f}%"),
    "outside_band_c": ("Furthest outside the band", "{:.3f} °C"),
    "hot_water_l": ("Hot water drawn", "{:,.0f} l"),
    "cold_water_l": ("Of that, delivered cold", "{:,.0f} l"),
    "strip_kwh": ("Backup strips", "{:,.1f} kWh"),
    "starts_per_hour": ("Starts", "{:.2f} per device per hour"),
    "lockout_breaks": ("Lockout breaks", "{}"),
}


def rows_of(
    lines: Mapping[str, tuple[str, str]], values: Mapping[str, object]
) -> list[tuple[str, str]]:
    """A label and a value for each figure that has a meaning for the run."""
    return [
        (label, form.format(value))
        for name, (label, form) in lines.items()
        if (value := values.get(name)) is not None
    ]


def figure_rows(figures: Figures) -> list[tuple[str, str]]:
    return rows_of(_LINES, vars(figures))


def print_figures(figures: Figures, more: Sequence[tuple[str, str]] = ()) -> None:
    for label, value in (*figure_rows(figures), *more):
        print(f"{label:<27}{value}")
