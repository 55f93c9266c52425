"""What the paper says of its case studies, each set against a measurement."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.paper.shares import INTENDED_U1, NOISE_SIGMAS, PRINTED_SHARES, PRINTED_U1, U0
from thermofleet.paper.studies import LARGE, SMALL, Studies
from thermofleet.report.answers import UNFELT_C

_SHARE_TOLERANCE = 0.002
_LAST_DIGIT = 0.001
_MOSTLY_PCT = 95.0
_ACCURATE_PCT = 2.0


class Claim(NamedTuple):
    id: str
    claim: str
    test: str
    """What it takes for the claim to hold. Where the paper gives no number, the number is ours."""
    measured: str
    holds: bool


def share_claims(studies: Studies) -> list[Claim]:
    small, large = studies.shares[SMALL, PRINTED_U1], studies.shares[LARGE, PRINTED_U1]
    intended = studies.shares[LARGE, INTENDED_U1]
    mean_s, deviation_s = STEP_S / U0, float(large.first_stay_s.std())
    # The standard error of an exponential sample's deviation.
    chance_s = NOISE_SIGMAS * mean_s * (2 / LARGE) ** 0.5
    return [
        Claim(
            "steady-state",
            "Each state's share settles at its mean stay over the sum of the four.",
            f"{LARGE:,} ACs average within {_SHARE_TOLERANCE} of the formula.",
            f"Measured {_listed(large.steady)}; the formula gives {_listed(large.theory)}.",
            _within(large.steady, large.theory, _SHARE_TOLERANCE),
        ),
        Claim(
            "printed-shares",
            f"u0 = {U0} and u1 = {PRINTED_U1} give {_listed(PRINTED_SHARES, 3)}.",
            f"The formula comes within {_LAST_DIGIT} of each.",
            f"They give {_listed(large.theory)}. With u1 = {INTENDED_U1} the formula gives "
            f"{_listed(intended.theory)}, and we measured {_listed(intended.steady)}.",
            _within(large.theory, PRINTED_SHARES, _LAST_DIGIT),
        ),
        Claim(
            "convergence",
            "The shares converge in less than half an hour.",
            f"From then on, all stay within {NOISE_SIGMAS} standard deviations of chance.",
            f"{small.converged_s / 60:.1f} min for {SMALL:,} ACs and "
            f"{large.converged_s / 60:.1f} min for {LARGE:,}, all starting in ON.",
            max(small.converged_s, large.converged_s) < HOUR_S / 2,
        ),
        Claim(
            "larger-is-smoother",
            "A larger fleet fluctuates less.",
            "Its shares lie nearer the formula, RMS.",
            f"{small.fluctuation:.4f} for {SMALL:,} ACs and {large.fluctuation:.4f} for {LARGE:,}: "
            f"{small.fluctuation / large.fluctuation:.1f} times less, where √10 is 3.2.",
            large.fluctuation < small.fluctuation,
        ),
        Claim(
            "stay-deviation",
            "A stay's standard deviation σ is Δt/u.",
            f"Stays in ON come within {chance_s:.0f} s of Δt/u0 = {mean_s:.0f} s.",
            f"{LARGE:,} stays had a deviation of {deviation_s:.0f} s.",
            abs(deviation_s - mean_s) <= chance_s,
        ),
        Claim(
            "stay-expression",
            "A stay's standard deviation σ is E[t²] − E[t]².",
            f"The expression comes within {chance_s:.0f} of {mean_s:.0f}.",
            f"That is the variance: {deviation_s**2:,.0f} s² for the same stays.",
            abs(deviation_s**2 - mean_s) <= chance_s,
        ),
    ]


def day_claims(studies: Studies) -> list[Claim]:
    apart, together = (studies.days["paper", kind].figures for kind in ("independent", "common"))
    breaks = apart.lockout_breaks + together.lockout_breaks
    return [
        Claim(
            "lockout",
            "No compressor switches within its lock time.",
            "The plant counts no break.",
            f"{breaks} breaks in both days; {apart.starts_per_hour:.1f} starts per AC per hour.",
            breaks == 0,
        ),
        Claim(
            "mostly-comfortable",
            "SOA stays within [0, 1] for most of the time.",
            f"At least {_MOSTLY_PCT:g}% of the time.",
            f"{100 - apart.outside_band_pct:.1f}% of the time.",
            100 - apart.outside_band_pct >= _MOSTLY_PCT,
        ),
        Claim(
            "comfort-guaranteed",
            "Comfort is guaranteed.",
            f"No avoidable excursion above {UNFELT_C} °C.",
            f"The worst avoidable excursion was {apart.avoidable_excursion_c:.2f} °C.",
            apart.avoidable_excursion_c <= UNFELT_C,
        ),
        *(
            Claim(
                name,
                claim,
                f"The RMS error is at most {_ACCURATE_PCT:g}% of rated power.",
                f"{figures.error_pct_of_rated:.2f}% RMS, {figures.period_error_pct_of_rated:.2f}% "
                f"in 30-minute means, {figures.peak_error_pct_of_rated:.1f}% at worst{remark}.",
                figures.error_pct_of_rated is not None
                and figures.error_pct_of_rated <= _ACCURATE_PCT,
            )
            for name, claim, figures, remark in (
                ("tracking", "The fleet tracks independent random targets well.", apart, ""),
                (
                    "tracking-together",
                    "The fleet tracks a control signal accurately.",
                    together,
                    ", when all targets move together. The paper does not try that case",
                ),
            )
        ),
    ]


def _listed(shares: ArrayLike, decimals: int = 4) -> str:
    return ", ".join(f"{share:.{decimals}f}" for share in np.asarray(shares))


def _within(found: ArrayLike, expected: ArrayLike, tolerance: float) -> bool:
    return bool(np.abs(np.subtract(found, expected)).max() <= tolerance)
