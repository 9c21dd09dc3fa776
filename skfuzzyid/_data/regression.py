"""The quick regressions with which a record is examined, and their columns."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter
from scipy.special import fdtrc

from .._utils.typing import BoolArray, FloatArray
from .record import Record

#: Memories from under one row to a hundred. Sums of such lags are close to any smooth
#: response, so a few columns stand in for hundreds of past rows.
POLES = (0.3, 0.6, 0.85, 0.96, 0.99)

#: The share of a sum of squares below which what is left is taken for rounding.
ROUNDING = 1e-10

#: The p-value below which one signal is taken to act on another.
CHANCE = 1e-5


def moves(table: FloatArray) -> BoolArray:
    """Whether each column's known values differ by more than rounding."""
    signals = np.ascontiguousarray(table.T)
    low, high = np.fmin.reduce(signals, axis=1), np.fmax.reduce(signals, axis=1)
    return np.asarray(high - low > 4 * np.spacing(np.abs(high)))


def standardized(table: FloatArray) -> FloatArray:
    """Columns of mean 0 and variance 1, or all 0 if they never move. NaN stays."""
    known, moving = ~np.isnan(table), moves(table)
    count = np.maximum(known.sum(axis=0), 1)
    values = np.where(known & moving, table, 0.0)
    # In the largest and the smallest units, squares would leave the range of floats.
    values /= np.where(moving, np.abs(values).max(axis=0), 1.0)
    values = (values - values.sum(axis=0) / count) * known
    spread = np.sqrt(np.square(values).sum(axis=0) / count)
    return np.where(known, values / np.where(moving, spread, 1.0), np.nan)


def without_wild(table: FloatArray) -> FloatArray:
    """NaN for values that lie outside the bulk of their column by more than its width."""
    ordered, count = np.sort(table, axis=0), np.sum(~np.isnan(table), axis=0)
    ranks = np.array([count // 50, count - 1 - count // 50])
    low, high = np.take_along_axis(ordered, ranks, axis=0)
    width = np.where(high > low, high - low, np.inf)
    return np.where((table < low - width) | (table > high + width), np.nan, table)


def sample(record: Record, max_rows: int) -> Record:
    """At most `max_rows` in long stretches, standardized and without wild outputs."""
    part = record.thinned(max_rows, n_stretches=4)
    outputs = standardized(without_wild(part.outputs))
    return replace(part, inputs=standardized(part.inputs), outputs=outputs)


def smoothed(signal: FloatArray, first: BoolArray) -> FloatArray:
    """(poles, n) the signal through each first-order lag, at rest in the `first` rows."""
    rows = np.arange(len(signal))
    start = np.maximum.accumulate(np.where(first, rows, 0))
    lags = np.array([lfilter([1 - pole], [1, -pole], signal) for pole in POLES])
    fading = np.exp(np.maximum(np.log(POLES)[:, None] * (rows - start), -50))
    return np.asarray(lags + (signal - lags)[:, start] * fading)


def past(signal: FloatArray, first: BoolArray, n_lags: int) -> FloatArray:
    """(n_lags + poles, n) the latest values before each row, and means of older ones.

    After the first, each latest value comes as a step from the next, which keeps those
    of a smooth signal apart. The first `n_lags` rows of a segment hold nothing of use.
    """
    latest = np.array([np.roll(signal, lag) for lag in range(1, n_lags + 1)])
    older = np.roll(smoothed(signal, first), n_lags, axis=1)
    return np.vstack([latest[0], np.diff(latest, axis=0), older])


def _whitener(columns: FloatArray) -> FloatArray:
    """W for which the rows of ``W @ columns`` are orthonormal, with the same span."""
    gram = columns @ columns.T
    lengths = np.sqrt(np.diag(gram) + 1e-16 * np.diag(gram).max() + 1e-300)
    sizes, directions = np.linalg.eigh(gram / np.outer(lengths, lengths))
    kept = sizes > 1e-12 * sizes[-1]
    return np.asarray((directions[:, kept] / np.sqrt(sizes[kept])).T / lengths)


def orthonormal(columns: FloatArray) -> FloatArray:
    return _whitener(columns) @ columns


def least_squares(columns: FloatArray, target: FloatArray) -> FloatArray:
    """The weights of `columns` (k, n) that fit `target` best."""
    white = _whitener(columns)
    return np.asarray(white.T @ (white @ (columns @ target)))


def drifting_least_squares(
    columns: FloatArray, target: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The weights of `columns` (k, n), and their covariance.

    The errors are taken to be AR(1), as a drift is, and both sides are whitened for it
    (Prais and Winsten, 1954). Columns that moved together get a vast variance, not an error.
    """
    white = table = np.vstack([columns, target])
    for _ in range(4):
        gram = white[:-1] @ white[:-1].T
        inverse = np.linalg.inv(gram + 1e-12 * np.diag(np.diag(gram) + 1e-12))
        weights = np.append(-inverse @ white[:-1] @ white[-1], 1)
        squares, errors = np.sum((weights @ white) ** 2), weights @ table
        pole = max(errors[1:] @ errors[:-1] / (errors @ errors + 1e-300), 0)
        first = np.sqrt(1 - pole**2) * table[:, :1]
        white = np.hstack([first, table[:, 1:] - pole * table[:, :-1]])
    return -weights[:-1], inverse * squares / max(len(target) - len(table), 1e-12)


def unexplained(columns: FloatArray, targets: FloatArray) -> FloatArray:
    """What least squares on `columns` (k, n) leaves of `targets` (..., n)."""
    return outside(orthonormal(columns), targets)


def outside(basis: FloatArray, targets: FloatArray) -> FloatArray:
    """The part of `targets` (..., n) outside the span of orthonormal rows."""
    # The second pass removes what rounding in the basis let through.
    for _ in range(2):
        targets = targets - targets @ basis.T @ basis
    return targets


def f_test(known: FloatArray, added: FloatArray, target: FloatArray) -> float:
    """The p-value of what the columns `added` bring to a regression on those `known`."""
    spare = len(target) - len(known) - len(added)
    if spare < 1 or not len(added):
        return 1.0
    before, after = (
        unexplained(columns, target).var() + ROUNDING**2
        for columns in (known, np.vstack([known, added]))
    )
    ratio = max(before / after - 1, 0)
    return float(fdtrc(len(added), spare, ratio * spare / len(added)))


def chance_of_effect(
    inputs: FloatArray, output: FloatArray, tested: BoolArray
) -> float:
    """The p-value of what the `tested` inputs (k, n) add to the others and the output's past."""
    rows, first = np.flatnonzero(~np.isnan(output)), np.arange(len(output)) == 0
    if len(rows) < 10:
        return 1.0
    y = standardized(output[rows, None])[:, 0]
    own = np.vstack([np.ones(len(y)), past(y, first[: len(y)], 3)])[:, 3:]
    lags = np.array([smoothed(u, first)[:, rows[3:]] for u in inputs])
    return f_test(np.vstack([own, *lags[~tested]]), np.vstack([*lags[tested]]), y[3:])
