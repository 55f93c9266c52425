"""How well power followed a target. A run and the operator's history are scored alike.

Arrays hold one entry a step, with NaN for a gap. A figure that has no meaning is None.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from thermofleet.common.series import Floats
from thermofleet.common.timing import STEP_S

_SAMPLE_S = 10.0
_WINDOW_S = 300.0
_STRIDE = round(_SAMPLE_S / STEP_S)
_WINDOW = round(_WINDOW_S / _SAMPLE_S)
_NOTHING_KW = 1e-6
"""Less than this is rounding, and no divisor."""


def error_pct(power_kw: Floats, target_kw: Floats, of_kw: float | None = None) -> float | None:
    """The RMS error, as a percentage of `of_kw`, or else of the mean target."""
    known = ~np.isnan(power_kw - target_kw)
    if not known.any():
        return None
    scale_kw = float(target_kw[known].mean()) if of_kw is None else of_kw
    rms_kw = float(np.sqrt(np.mean((power_kw - target_kw)[known] ** 2)))
    return 100 * rms_kw / scale_kw if scale_kw > _NOTHING_KW else None


def precision(power_kw: Floats, target_kw: Floats, baseline_kw: Floats) -> float | None:
    """1 − mean |power − target| ÷ mean |target − baseline|, on 10 s samples."""
    missed_kw = np.abs(power_kw - target_kw)[::_STRIDE]
    asked_kw = np.abs(target_kw - baseline_kw)[::_STRIDE]
    known = ~np.isnan(missed_kw + asked_kw)
    if not known.any() or asked_kw[known].mean() <= _NOTHING_KW:
        return None
    return float(1 - missed_kw[known].mean() / asked_kw[known].mean())


def pjm_style(power_kw: Floats, target_kw: Floats, baseline_kw: Floats) -> float | None:
    """The mean of the precision, correlation and delay scores, each from 0 to 1.

    Each five minutes in which the signal moves is matched with the response at the shift, of up to
    five minutes, that correlates best.
    """
    precise = precision(power_kw, target_kw, baseline_kw)
    signal_kw = (target_kw - baseline_kw)[::_STRIDE]
    count = len(signal_kw) // _WINDOW
    if precise is None or not count:
        return None
    response_kw = np.append((power_kw - baseline_kw)[::_STRIDE], np.full(_WINDOW, np.nan))
    signals = _standardised(signal_kw[: count * _WINDOW].reshape(count, _WINDOW))
    responses = sliding_window_view(response_kw, _WINDOW)
    by_shift = np.array(
        [
            (signals * _standardised(responses[shift::_WINDOW][:count])).mean(axis=1)
            for shift in range(_WINDOW + 1)
        ]
    )
    scored = ~np.isnan(by_shift[0]) & signals.any(axis=1)
    if not scored.any():
        return None
    # Rounded, so that among equal matches, as on a ramp, the earliest wins.
    by_shift = np.nan_to_num(by_shift[:, scored], nan=0.0).round(9).clip(0, 1)
    correlation = by_shift.max(axis=0)
    delay = np.where(correlation > 0, 1 - by_shift.argmax(axis=0) / _WINDOW, 0.0)
    return float(max(precise, 0.0) + correlation.mean() + delay.mean()) / 3


def _standardised(rows_kw: Floats) -> Floats:
    """Each row with mean 0 and deviation 1; a flat row becomes zeros."""
    deviation_kw = rows_kw.std(axis=1, keepdims=True)
    centred_kw = rows_kw - rows_kw.mean(axis=1, keepdims=True)
    return np.asarray(centred_kw / np.where(deviation_kw <= _NOTHING_KW, np.inf, deviation_kw))
