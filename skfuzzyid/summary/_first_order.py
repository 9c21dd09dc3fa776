"""The first-order model with dead time that is closest to a step response.

Times are in rows, and are those of a continuous plant under a held input.
"""

import numpy as np
from scipy.optimize import leastsq

from .._utils.typing import FloatArray

# The shares of the gain that a lag reaches after a third of its time constant, and after all.
_LEVELS = 1 - np.exp([-1 / 3, -1])
_FITTED_ROWS = 2000
# A response this close to its end has arrived.
_ARRIVED = 2e-3


def two_point_fit(shares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Smith's quick time constants and dead times, of (..., rows) responses that end at 1."""
    times = []
    for level in _LEVELS:
        row = np.argmax(shares >= level, axis=-1)[..., None]
        after = np.take_along_axis(shares, row, -1)
        before = np.where(row > 0, np.take_along_axis(shares, row - 1, -1), 0)
        rise = np.where(after >= level, after - before, np.nan)
        times.append((row - (after - level) / rise)[..., 0])
    time_constant = 1.5 * (times[1] - times[0])
    return time_constant, times[1] - time_constant


def fit_lag(share: FloatArray) -> tuple[float, float]:
    """The least-squares time constant and dead time of a response that tends to 1."""
    moving = int(np.argmax(np.abs(share) > _ARRIVED * np.abs(share).max()))
    if np.abs(share[moving:] - 1).max() < _ARRIVED:
        return 0.0, max(moving - 1.0, 0.0)
    lag, delay = map(float, two_point_fit(share))
    if np.isnan(lag):
        lag, delay = -len(share) / np.log1p(-np.clip(share[-1], 1e-9, 0.9)), moving
    end = min(len(share), int(delay + 8 * lag) + 4)
    rows = np.arange(0, end, -(-end // _FITTED_ROWS))

    def errors(values: FloatArray) -> FloatArray:
        # The dead time is counted from an earlier row, as differences near 0 are too fine.
        since = np.maximum(rows + 2 - values[1], 0)
        return share[rows] + np.expm1(-since / (abs(values[0]) + 1e-9))

    lag, delay = leastsq(errors, [lag, delay + 2], full_output=True)[0]
    return abs(lag), round(max(delay - 2, 0.0), 6)


def fit_integrator(response: FloatArray, rate: float) -> float:
    """The dead time of the ramp that a response joins, which takes in any lag."""
    moves = np.diff(response, prepend=0)
    row = int(np.argmax(moves / rate >= 1 - _ARRIVED))
    return round(max(row - response[row] / moves[row], 0.0), 6)
