"""Setting a chart from held-out residuals of normal operation."""

from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.linalg import cholesky, solve_triangular, toeplitz
from sklearn.covariance import oas

from .._utils.typing import FloatArray, IntArray
from ._chart import ORDER, SPANS, Chart, at_levels, distances, packed
from ._residuals import N_FOLDS, Residuals

_ROWS_A_LEVEL, _MAX_LEVELS = 200, 8
# Every fit flatters its own rows a little, which the thresholds bear unaided.
_BORNE_OPTIMISM = 0.1


def _spreads(levels: FloatArray, values: FloatArray, floors: FloatArray) -> FloatArray:
    """(outputs, 2, bins) predicted levels, and the root mean square value near each."""
    known = ~np.isnan(values)
    n_bins = np.clip(known.sum(axis=0) // _ROWS_A_LEVEL, 1, _MAX_LEVELS)
    tables = []
    for o, n in enumerate(n_bins):
        level, value = levels[known[:, o], o], values[known[:, o], o]
        bins = np.array_split(np.argsort(level, kind="stable"), n)
        sizes = [max(np.sqrt(np.mean(value[rows] ** 2)), floors[o]) for rows in bins]
        table = [[level[rows].mean() for rows in bins], sizes]
        tables.append(np.pad(table, ((0, 0), (0, n_bins.max() - n)), mode="edge"))
    return np.array(tables)


def _whitener(values: FloatArray, depths: IntArray) -> FloatArray:
    """Row k weighs a residual and the k before it into what is new in it, at unit variance."""
    covariances = np.array(
        [
            values[lag:] * (depths[lag:] >= lag) @ values[: max(len(values) - lag, 0)]
            for lag in range(ORDER + 1)
        ]
    )
    correlations = covariances / covariances[0] if covariances[0] else covariances
    correlations[0] = 1 + 1e-4
    inverse = solve_triangular(
        cholesky(toeplitz(correlations), lower=True), np.eye(ORDER + 1), lower=True
    )
    return np.array(
        [np.pad(row[k::-1], (0, ORDER - k)) for k, row in enumerate(inverse)]
    )


def _threshold(values: FloatArray, rate: float, span: float, least: float) -> float:
    """The size that a statistic passes at this rate.

    A short record holds few independent values of a slow average, and so shows too
    little of its tail. Student's t then gives the larger, safer answer.
    """
    size = max(np.sqrt(np.mean(values**2)), least)
    by_theory = stats.t.isf(rate / 2, max(len(values) / span, 2)) * size
    return float(max(by_theory, np.quantile(np.abs(values), 1 - rate)))


def _inverse_correlation(scores: FloatArray) -> FloatArray:
    """Of scores with unit variance and NaN between readings, shrunk towards none."""
    shares = np.maximum(np.mean(~np.isnan(scores), axis=0), 1 / len(scores))
    scores = np.nan_to_num(scores) / np.sqrt(shares)
    # The floor keeps outputs that copy one another from alarming at their rounding.
    covariance = oas(scores, assume_centered=True)[0] + 1e-3 * np.eye(len(shares))
    return np.linalg.inv(covariance)


def _joint_precision(
    scores: FloatArray, shifts: FloatArray, rate: float, window: int
) -> FloatArray:
    """The metric in which the fast averages of all outputs pass a length of 1 at `rate`."""
    # Each part of the record is measured in the metric of the others, as new rows will be.
    folds = np.arange(len(scores)) * N_FOLDS // len(scores)
    squares = np.concatenate(
        [
            distances(shifts[folds == k], _inverse_correlation(scores[folds != k])) ** 2
            for k in range(N_FOLDS)
        ]
    )
    n_outputs = scores.shape[1]
    mean = max(squares.mean(), n_outputs / window)
    # The degrees of freedom that match the spread, and Fisher's F for a short record.
    n_free = np.clip(2 * mean**2 / max(squares.var(), 1e-12), 1, n_outputs)
    n_seen = max(np.sum(~np.isnan(scores)) / n_outputs / window, 2)
    by_theory = mean * stats.f.isf(rate, n_free, n_free * n_seen)
    return _inverse_correlation(scores) / max(by_theory, np.quantile(squares, 1 - rate))


def _scores(chart: Chart, residuals: Residuals) -> FloatArray:
    """The innovations over their spread, in the rows of `residuals`."""
    readings = packed(residuals)
    innovations, _ = chart.innovations(readings, chart.start())
    scores = np.full(innovations.shape, np.nan)
    found = innovations / at_levels(chart.spreads, readings.levels)
    scores.T[residuals.judged.T] = found.T[readings.judged.T]
    return scores


def _unit_chart(normal: Residuals, window: int, floors: FloatArray) -> Chart:
    """A chart that has all but its thresholds."""
    levels, values, depths = readings = packed(normal)
    caps = _spreads(levels, values, floors)
    scores = np.abs(values) / at_levels(caps, levels)
    caps[:, 1] *= np.maximum(np.nanquantile(scores, 0.998, axis=0), 4.0)[:, None]
    values = np.clip(values, -at_levels(caps, levels), at_levels(caps, levels))
    size = np.maximum(np.sqrt(np.nanmean(values**2, axis=0)), floors)
    whiteners = np.array(list(map(_whitener, np.nan_to_num(values).T, depths.T)))
    ones = np.ones((len(SPANS), len(size)))
    chart = Chart(window, caps, size, whiteners, caps, ones[0], ones, 0 * size)
    innovations, _ = chart.innovations(readings, chart.start())
    spreads = _spreads(levels, innovations, floors)
    scatter = np.nanmean(np.abs(innovations) / at_levels(spreads, levels), axis=0)
    return replace(chart, spreads=spreads, scatter=scatter)


def calibrate(
    normal: Residuals, fitted: Residuals, window: int, rate: float, floors: FloatArray
) -> Chart:
    """From held-out residuals, and those of the `fitted` model on its own rows."""
    normal = normal.select(np.flatnonzero(normal.judged.any(axis=1)))
    chart = _unit_chart(normal, window, floors)
    averages, _ = chart.follow(normal, chart.start())
    averages[:, 2] = chart.log_scatter(averages[:, 2])
    n_outputs = len(floors)
    joint = n_outputs > 1 and len(averages) >= 2 * N_FOLDS
    # The causes share the rate evenly, and the outputs share that of each average.
    rate /= len(SPANS) + joint
    # Residuals may cancel their neighbours, which a gap undoes: never assume that an
    # average scatters less than it would for white noise.
    least = np.array([1, 1, 0.5]) / np.sqrt(SPANS * window)
    thresholds = [
        [
            _threshold(averages[rows, k, o], rate / n_outputs, span * window, least[k])
            for o, rows in enumerate(normal.judged.T)
        ]
        for k, span in enumerate(SPANS)
    ]
    in_sample = np.nanmean(np.abs(_scores(chart, fitted)), axis=0)
    optimism = np.maximum(-chart.log_scatter(in_sample) - _BORNE_OPTIMISM, 0)
    precision = None
    if joint:
        precision = _joint_precision(
            _scores(chart, normal), averages[:, 0], rate, window
        )
    return replace(
        chart, thresholds=np.array(thresholds), optimism=optimism, precision=precision
    )
