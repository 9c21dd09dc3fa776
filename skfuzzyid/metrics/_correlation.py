"""Whether residuals hold anything that a better model could have predicted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.linalg import toeplitz
from scipy.signal import correlate

from .._utils.arguments import check_count, check_coverage
from .._utils.tables import read_outputs
from .._utils.typing import FloatArray, IntArray


class CorrelationTest(NamedTuple):
    """Correlations by lag, and how they compare with chance.

    Attributes
    ----------
    lags : ndarray of int
        The lags.
    correlation : ndarray of float
        The correlation at each lag.
    limit : float
        By chance, a correlation lies within plus or minus this at the given coverage.
    p_value : float
        The chance of correlations this large, taken together, if there is nothing left
        to predict.
    """

    lags: IntArray
    correlation: FloatArray
    limit: float
    p_value: float


def _centred(signal: ArrayLike, argument: str, max_lag: int) -> tuple[FloatArray, int]:
    """The signal at unit norm, with 0 where it is missing, and its count of values."""
    values = read_outputs(signal, argument, allow_nan=True)
    if values.size != len(values):
        raise ValueError(f"{argument} must be one signal, got shape {values.shape}.")
    n = int((~np.isnan(values)).sum())
    if n <= check_count(max_lag, "max_lag") + 1:
        raise ValueError(f"{argument} has {n} values, too few for max_lag={max_lag}.")
    if np.nanmin(values) == np.nanmax(values):
        return np.zeros(len(values)), n
    values = np.nan_to_num(values - np.nanmean(values)).ravel()
    return values / np.linalg.norm(values), n


def _correlations(later: FloatArray, earlier: FloatArray, lags: IntArray) -> FloatArray:
    return correlate(later, earlier)[len(earlier) - 1 + lags]


def residual_autocorrelation(
    residuals: ArrayLike, max_lag: int = 20, coverage: float = 0.95
) -> CorrelationTest:
    """Test whether one-step residuals are white, by the Ljung–Box statistic.

    Parameters
    ----------
    residuals : array-like of shape (n_samples,)
        In time order. NaN is left out.
    max_lag : int, default=20
        Lags 1 to this are tested.
    coverage : float, default=0.95
        The coverage of the limit.

    Returns
    -------
    CorrelationTest
        The correlations, their limit and the p-value.
    """
    errors, n = _centred(residuals, "residuals", max_lag)
    lags = np.arange(1, max_lag + 1)
    found = _correlations(errors, errors, lags)
    limit = stats.norm.isf((1 - check_coverage(coverage)) / 2) / np.sqrt(n)
    statistic = n * (n + 2) * np.sum(found**2 / (n - lags))
    return CorrelationTest(
        lags, found, float(limit), float(stats.chi2.sf(statistic, max_lag))
    )


def input_residual_correlation(
    x: ArrayLike, residuals: ArrayLike, max_lag: int = 20, coverage: float = 0.95
) -> CorrelationTest:
    """Test whether residuals are independent of an input's present and past values.

    The limit and the p-value allow for the autocorrelation of both signals, by
    Bartlett's formula.

    Parameters
    ----------
    x : array-like of shape (n_samples,)
        One input, in time order. NaN is left out.
    residuals : array-like of shape (n_samples,)
        The residuals at the same times.
    max_lag : int, default=20
        The input 0 to this many samples before the residual is tested.
    coverage : float, default=0.95
        The coverage of the limit.

    Returns
    -------
    CorrelationTest
        The correlations, their limit and the p-value.
    """
    (signal, n_x) = _centred(x, "x", max_lag)
    (errors, n) = _centred(residuals, "residuals", max_lag)
    if len(signal) != len(errors):
        raise ValueError(f"x has {len(signal)} rows, but residuals has {len(errors)}.")
    lags, n = np.arange(max_lag + 1), min(n, n_x)
    found = _correlations(errors, signal, lags)
    # The taper keeps the covariance of the correlations positive semidefinite.
    reach = min(2 * max_lag, n - 1)
    near = np.arange(-reach, reach + 1)
    colour = _correlations(errors, errors, near) * (1 - np.abs(near) / (reach + 1))
    products = np.convolve(correlate(signal, signal), colour)
    covariance = toeplitz(products[len(signal) - 1 + reach + lags]) / n
    limit = stats.norm.isf((1 - check_coverage(coverage)) / 2) * np.sqrt(
        max(covariance[0, 0], 0)
    )
    statistic = found @ np.linalg.pinv(covariance, hermitian=True) @ found
    return CorrelationTest(
        lags, found, float(limit), float(stats.chi2.sf(statistic, len(lags)))
    )
