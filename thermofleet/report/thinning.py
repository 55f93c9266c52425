"""Keeps a page's size bounded, however long the run."""

import numpy as np

from thermofleet.common.series import Floats, Ints


def peaks(buckets: int, *series: Floats) -> Ints:
    """The steps worth drawing: the ends, and each series' lowest and highest in every bucket.

    All series share the steps, so that lines which agree are never drawn apart.
    """
    steps = len(series[0])
    width = -(-steps // buckets)
    if width <= 2 * len(series):
        return np.arange(steps)
    whole = steps - steps % width
    kept = [np.array([0, steps - 1])]
    for values in series:
        for first, rows in ((0, values[:whole].reshape(-1, width)), (whole, values[None, whole:])):
            if rows.size:
                starts = first + width * np.arange(len(rows))
                kept += [starts + rows.argmin(axis=1), starts + rows.argmax(axis=1)]
    return np.unique(np.concatenate(kept))


def pools(rows: int, most: int, least_width: int = 1) -> Ints:
    """The first row of each of at most `most` groups, for `ufunc.reduceat`."""
    return np.arange(0, rows, least_width * -(-rows // (most * least_width)))
