"""How well a band holds the measurements."""

import numpy as np
from numpy.typing import ArrayLike

from .._utils.arguments import check_coverage
from .._utils.tables import read_outputs
from .._utils.typing import FloatArray


def _read_band(interval: ArrayLike) -> FloatArray:
    band = np.asarray(interval, dtype=np.float64)
    if band.ndim not in (2, 3) or band.shape[-1] != 2 or band.size == 0:
        raise ValueError(
            f"interval must have shape (n, 2) or (n, outputs, 2), got {band.shape}."
        )
    if not (band[..., 0] <= band[..., 1]).all():
        raise ValueError("interval holds NaN, or a lower limit above its upper limit.")
    return band


def _measured(
    y_true: ArrayLike, interval: ArrayLike
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The measurements that are not NaN, with their lower and upper limits."""
    y, band = read_outputs(y_true, "y_true", allow_nan=True), _read_band(interval)
    if len(y) != len(band) or 2 * y.size != band.size:
        raise ValueError(
            f"y_true has shape {y.shape}, but interval has shape {band.shape}."
        )
    known = ~np.isnan(y.ravel())
    if not known.any():
        raise ValueError("y_true contains NaN in every row.")
    lower, upper = band.reshape(-1, 2)[known].T
    return y.ravel()[known], lower, upper


def interval_coverage(y_true: ArrayLike, interval: ArrayLike) -> float:
    """Give the share of measurements that lie within their band.

    Parameters
    ----------
    y_true : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The measurements. NaN is left out.
    interval : array-like of shape (n_samples, 2) or (n_samples, n_outputs, 2)
        The lower and upper limits, as `predict_interval` gives them.

    Returns
    -------
    float
        Between 0 and 1.

    Examples
    --------
    >>> from skfuzzyid.metrics import interval_coverage
    >>> interval_coverage([1, 5], [[0, 2], [0, 4]])
    0.5
    """
    y, lower, upper = _measured(y_true, interval)
    return float(np.mean((lower <= y) & (y <= upper)))


def interval_width(interval: ArrayLike) -> float:
    """Give the mean distance from the lower limit of a band to the upper.

    Parameters
    ----------
    interval : array-like of shape (n_samples, 2) or (n_samples, n_outputs, 2)
        The lower and upper limits.

    Returns
    -------
    float
        In the units of the output.
    """
    return float(np.diff(_read_band(interval)).mean())


def interval_score(
    y_true: ArrayLike, interval: ArrayLike, coverage: float = 0.95
) -> float:
    """Give the mean width of a band plus a charge for each miss; lower is better.

    A miss costs its distance from the band times ``2 / (1 - coverage)``, so that the
    true quantiles score best (Winkler's score).

    Parameters
    ----------
    y_true : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The measurements. NaN is left out.
    interval : array-like of shape (n_samples, 2) or (n_samples, n_outputs, 2)
        The lower and upper limits.
    coverage : float, default=0.95
        The coverage that the band was made for.

    Returns
    -------
    float
        In the units of the output.
    """
    y, lower, upper = _measured(y_true, interval)
    miss = np.abs(y - np.clip(y, lower, upper))
    return float(np.mean(upper - lower + 2 * miss / (1 - check_coverage(coverage))))
