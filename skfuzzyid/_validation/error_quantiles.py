"""The quantiles of a free run's error, by the steps since the last measurement.

Models refitted without each stretch run from many starts within it. Their absolute errors
are grouped by horizon: 1, 2, 3-4, 5-8 and so on.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.signal import correlate
from scipy.stats import norm, t

from .._data.record import Record
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray
from .losses import mean_squares
from .stretches import ahead_errors

# (horizon, runs a fold): many short runs and a few long ones.
_RUNS = ((16, 256), (128, 32), (2048, 4))

# A fold's errors count as at most this many times the middle fold's.
_WORST_FOLD = 1.5

#: Quantiles are tabulated against those of |z| for Gaussian z, where they lie near a
#: straight line that can be continued into the tail.
Z = np.linspace(0, 4, 41)


def stretch_errors(model: Any, record: Record) -> list[FloatArray]:
    """The errors of runs that start all over a record, as (runs, steps, outputs)."""
    record = record.with_inputs_held(model._input_mean)
    errors = (ahead_errors(model, record, *sizes) for sizes in _RUNS)
    return [each for each in errors if len(each)]


def _quantiles(errors: FloatArray) -> FloatArray:
    """Quantiles at `Z`, growing in proportion past the last one that the data show."""
    levels = 2 * norm.cdf(Z) - 1
    last = max(1, int(np.searchsorted(levels, len(errors) / (len(errors) + 1))) - 1)
    table = np.quantile(errors, levels, method="weibull")
    table[last:] = table[last] * Z[last:] / Z[last]
    return table


def tabulate(errors: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """Typical horizons, and (outputs, horizons, `Z`) quantiles that never narrow."""
    longest = max(part.shape[1] for part in errors)
    edges = np.unique(np.minimum([0, *2 ** np.arange(12)], longest))
    if len(edges) > 2 and edges[-1] < 1.5 * edges[-2]:
        edges = np.delete(edges, -2)
    horizons, sizes = np.sqrt((edges[:-1] + 1) * edges[1:]), np.diff(edges)
    tables = []
    for output in range(errors[0].shape[2]):
        bins = [
            np.concatenate([part[:, start:stop, output].ravel() for part in errors])
            for start, stop in pairwise(edges)
        ]
        bins = [np.abs(values[~np.isnan(values)]) for values in bins]
        # A rarely measured output has no errors at some horizons; the next stand in.
        filled = np.flatnonzero([len(values) for values in bins])
        nearest = np.searchsorted(filled, np.arange(len(bins))).clip(
            max=len(filled) - 1
        )
        table = np.array([_quantiles(bins[place]) for place in filled[nearest]])
        tables.append([isotonic_regression(c, weights=sizes).x for c in table.T])
    return horizons, np.array(tables).transpose(0, 2, 1)


def growth_exponents(horizons: FloatArray, table: FloatArray) -> FloatArray:
    """(outputs,) the power of the horizon by which the errors grew over its last two doublings.

    It is 0 where they have levelled off, and at most a random walk's half. Errors that grow
    faster within a few held-out rows seldom keep that up over many times as many.
    """
    if len(horizons) < 3:
        return np.zeros(len(table))
    early, late = table[:, [-3, -1], np.searchsorted(Z, norm.isf(0.05))].T
    rise = np.divide(late, early, out=np.ones_like(late), where=early > 0)
    return np.clip(np.log(rise) / np.log(horizons[-1] / horizons[-3]), 0, 0.5)


def long_run_shares(errors: list[FloatArray], record: Record) -> FloatArray:
    """(outputs,) the mean square of the longest runs, over the variance."""
    longest = max(part.shape[1] for part in errors)
    long = [np.concatenate(part) for part in errors if 2 * part.shape[1] > longest]
    return mean_squares(np.vstack(long) / Scaling.standard(record.outputs).scale)


def tamed(folds: list[list[FloatArray]], record: Record) -> list[FloatArray]:
    """The errors of all folds, with those of a refit that went astray scaled down."""
    folds = [fold for fold in folds if fold]
    if not folds:
        return []
    sizes = (
        np.ma.masked_invalid([long_run_shares(fold, record) for fold in folds]) ** 0.5
    )
    most = _WORST_FOLD * np.ma.median(sizes, axis=0)
    factors = np.minimum((most / sizes).filled(1), 1)
    return [part * f for fold, f in zip(folds, factors, strict=True) for part in fold]


def _independent_errors(run: FloatArray) -> FloatArray:
    """(outputs,) how many would fix the variance as well as these do (Bartlett, 1946)."""
    counts = []
    for errors, measured in zip(np.nan_to_num(run).T, ~np.isnan(run).T, strict=True):
        covariances = correlate(errors, errors)
        correlations = covariances / (covariances.max() or 1)
        counts.append(measured.sum() / max(np.sum(correlations**2), 1))
    return np.array(counts)


def student_factors(
    folds: list[list[FloatArray]], horizons: FloatArray, n_rows: int
) -> FloatArray:
    """(outputs, horizons) Student's 90 % quantile over the Gaussian's.

    Errors that wander slowly are as good as a few, and a new record may have larger ones.
    """
    counts = sum(_independent_errors(fold[-1][0]) for fold in folds if fold)
    # A short run hides the slowest wander, so that it seems about twice as rich as it is.
    freedom = np.maximum.outer(counts, n_rows / horizons) / 2
    return t.ppf(0.95, np.maximum(freedom, 2)) / norm.ppf(0.95)
