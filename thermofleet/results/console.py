"""A run's figures, for the terminal."""

from thermofleet.results.scoring import Figures

_LINES = {
    "error_pct_of_mean": ("Error, RMS", "{:.2f}% of the mean target"),
    "error_pct_of_rated": ("Error, RMS", "{:.2f}% of rated power"),
    "period_error_pct_of_rated": ("Error of 30-minute means", "{:.2f}% of rated power"),
    "settled_error_pct_of_rated": ("Error, settled", "{:.2f}% of rated power"),
    "precision": ("Precision", "{:.3f}"),
    "pjm_style_score": ("PJM-style score", "{:.3f}"),
    "shed_pct": ("Energy shed", "{:.1f}% of baseline"),
    "precool_peak_pct": ("Peak before the shed", "{:.1f}% of baseline"),
    "rebound_peak_pct": ("Peak after the shed", "{:.1f}% of baseline"),
    "avoidable_excursion_c": ("Avoidable excursion", "{:.3f} °C"),
    "outside_band_pct": ("Time outside the band", "{:.2f}%"),
    "starts_per_hour": ("Starts", "{:.2f} per device per hour"),
    "lockout_breaks": ("Lockout breaks", "{}"),
}


def print_figures(figures: Figures) -> None:
    for name, (label, form) in _LINES.items():
        if (value := getattr(figures, name)) is not None:
            print(f"{label:<26}{form.format(value)}")
