"""Singularity curves of a record, and the order at which they meet."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orth
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from .._arguments import check_count, check_number
from .._dynamic.clock import JUMP
from .._dynamic.reading import check_every_signal_measured, read_training_record
from .._dynamic.record import Record
from .._scaling import Scaling, varying_columns
from .._threads import single_thread
from .._typing import FloatArray, IntArray
from ._frisch import (
    ROWS_A_COLUMN,
    RegionMoments,
    best_direction,
    noise_shares,
)
from ._partition import even_grid

_MAX_ORDER = 30
_MAX_REGRESSORS = 100

# Bends that the signals themselves explain by more than this share are not removed.
_MAX_OVERLAP = 0.3

# A variance added to every signal, so that in a clean record rounding has no say.
_NOISE_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class _Windows:
    """The stretches of a record that are long enough for the highest order.

    Attributes
    ----------
    signals : (n, 1 + inputs) the output and the inputs, standardised
    times : the rows at which such a stretch ends
    """

    signals: FloatArray
    scale: FloatArray
    times: IntArray
    dead_time: int

    @classmethod
    def of(cls, record: Record, highest: int, dead_time: int) -> Self:
        table = np.hstack([record.outputs, record.inputs])
        length = highest + max(dead_time, 1)
        streaks = record.streaks(record.has_inputs & record.has_outputs)
        times = np.flatnonzero(streaks >= length)
        needed = ROWS_A_COLUMN * (1 + highest * table.shape[1])
        if len(times) < needed:
            raise ValueError(
                f"The record has {len(times)} stretches of {length} complete rows, but "
                f"these orders need {needed}. Use lower orders or a longer record."
            )
        scaling = Scaling.standard(table)
        return cls(scaling.apply(table), scaling.scale, times, dead_time)

    def latest(self, shift: int) -> FloatArray:
        """(times, 1 + inputs) regressors of the first-order model, `shift` rows back."""
        now = self.times - shift
        return np.hstack(
            [self.signals[now - 1, :1], self.signals[now - self.dead_time, 1:]]
        )

    def table(self, order: int) -> tuple[FloatArray, IntArray]:
        """The output beside the regressors of this order, and each column's signal."""
        blocks = [self.signals[self.times, :1], *map(self.latest, range(order))]
        signals = np.tile(np.arange(self.signals.shape[1]), order)
        return np.hstack(blocks), np.append(0, signals)


def _read_record(X: Any, y: Any, experiment: Any) -> Record:
    record = read_training_record(BaseEstimator(), X, y, experiment, JUMP)
    check_every_signal_measured(record)
    if record.outputs.shape[1] > 1:
        raise ValueError(
            f"y has {record.outputs.shape[1]} columns, but this takes one output. Pass "
            "them one at a time."
        )
    names = record.signals.outputs + record.signals.inputs
    varies = varying_columns(np.hstack([record.outputs, record.inputs]))
    if not varies.all():
        raise ValueError(
            f"{names[varies.argmin()]!r} is constant, so it tells nothing of the "
            "dynamics. Leave it out, or use a record in which it moves."
        )
    return record


def _check_order(order: Any, argument: str) -> int:
    if check_count(order, argument) > _MAX_ORDER:
        raise ValueError(f"{argument} may be at most {_MAX_ORDER}, got {order}.")
    return int(order)


def _bends(latest: FloatArray, n_intervals: int) -> FloatArray:
    """Piecewise affine functions of the output and each input, with no mean slope.

    Such a function of noisy signals does not correlate with their Gaussian noise (Stein's
    lemma), so regressing it out of a table leaves the noise variances as they were.
    """
    blocks = []
    for column in range(1, latest.shape[1]):
        grid = even_grid(latest, np.array([0, column]), n_intervals)
        location = grid.locate(latest)
        block = location.weights().toarray()
        for axis, signal in enumerate(grid.columns):
            block -= np.outer(
                latest[:, signal], location.derivatives(axis).mean(axis=0)
            )
        blocks.append(block - block.mean(axis=0))
    bends = orth(np.hstack(blocks), rcond=1e-7)
    # An input with two levels is such a function of its own measurement, and removing
    # that would remove the excitation.
    axes, overlaps, _ = np.linalg.svd(bends.T @ orth(latest - latest.mean(axis=0)))
    return bends @ axes[:, np.count_nonzero(overlaps**2 > _MAX_OVERLAP) :]


def _straightened(
    table: FloatArray, windows: _Windows, depth: int, n_intervals: int
) -> FloatArray:
    """The centred table, less what the bends of its depth + 1 equations explain."""
    shifts = range(depth + 1)
    bends = np.hstack([_bends(windows.latest(k), n_intervals) for k in shifts])
    if ROWS_A_COLUMN * bends.shape[1] > 2 * len(bends):
        raise ValueError(
            f"The record has too few usable rows ({len(bends)}) for n_intervals="
            f"{n_intervals}. Use fewer intervals, or None, or a longer record."
        )
    fitted = np.linalg.lstsq(bends.T @ bends, bends.T @ table, rcond=1e-10)[0]
    return table - bends @ fitted


def _automatic_tolerance(n_rows: int, depth: int) -> float:
    """Room for the curvature that is left, and for the eigenvalues' sampling error."""
    return min(0.9, float(np.sqrt(depth / 5) * (0.09 + 7 / np.sqrt(n_rows))))


def _gap(table: FloatArray, signals: IntArray, depth: int) -> float:
    """How near the table's covariance comes to depth + 1 singularities on its curve."""
    covariance = np.cov(table.T) + _NOISE_FLOOR * np.eye(len(signals))

    def gap(direction: FloatArray) -> float:
        shares = noise_shares(covariance, direction[signals])[0]
        return float(1 - shares[-1 - depth] / shares[-1])

    return gap(best_direction(gap, signals.max() + 1))


def select_order(
    X: ArrayLike,
    y: ArrayLike,
    max_order: int = 5,
    *,
    tol: float | str = "auto",
    depth: int = 5,
    n_intervals: int | None = 3,
    dead_time: int = 1,
    experiment: ArrayLike | None = None,
) -> Bunch:
    """Find the order of a plant whose inputs and output are both noisy.

    If order k is enough, then at the true noise variances the moment matrix of order
    ``k + depth``, less the noise, has ``depth + 1`` zero eigenvalues. The order is the
    least k that comes within `tol` of that, as in Simani and Fantuzzi (2005).

    Parameters
    ----------
    X : array-like of shape (n_samples, n_inputs)
        The inputs in time order. NaN marks a missing value.
    y : array-like of shape (n_samples,)
        The output.
    max_order : int, default=5
        The highest order to try, at most 30. ``(max_order + depth) * (1 + n_inputs)``
        may be at most 100.
    tol : "auto" or float, default="auto"
        The largest gap that counts as zero, between 0 and 1. "auto" allows for the
        sampling error, and so falls as the record grows.
    depth : int, default=5
        How many more lags the tested matrix has. The paper takes 1, which misses more
        of the dynamics when the input is slow.
    n_intervals : int or None, default=3
        The plant's curvature on a grid with this many intervals, at most 6, is removed
        first, so that it does not pass for a higher order. None takes it as linear.
    dead_time : int, default=1
        The first lag of the inputs. Order k has k lags of each signal.
    experiment : array-like of shape (n_samples,), default=None
        The recording that each row belongs to.

    Returns
    -------
    Bunch
        order : int
            The chosen order. If none is within `tol`, the nearest, with a warning.
        orders : ndarray of shape (max_order,)
            The orders tried.
        gaps : ndarray of shape (max_order,)
            The relative spread of the eigenvalues that should all be zero, from 0 to 1.
        tol : float
            The tolerance used.

    Examples
    --------
    >>> from skfuzzyid.datasets import make_fermenter
    >>> from skfuzzyid import select_order
    >>> select_order(*make_fermenter(2000, random_state=0, return_X_y=True)).order
    1
    """
    orders = np.arange(1, _check_order(max_order, "max_order") + 1)
    depth = _check_order(depth, "depth")
    if n_intervals is not None and check_count(n_intervals, "n_intervals") > 6:
        raise ValueError(f"n_intervals may be at most 6, got {n_intervals}.")
    record = _read_record(X, y, experiment)
    n_inputs = record.inputs.shape[1]
    if (1 + n_inputs) * (orders[-1] + depth) > _MAX_REGRESSORS:
        raise ValueError(
            f"X has {n_inputs} columns, so max_order={max_order} and depth={depth} take "
            f"more than the limit of {_MAX_REGRESSORS} lagged columns. Lower those, or "
            "pass only the inputs that matter most."
        )
    windows = _Windows.of(
        record, orders[-1] + depth, check_count(dead_time, "dead_time", 0)
    )
    if isinstance(tol, str) and tol == "auto":
        tol = _automatic_tolerance(len(windows.times), depth)
    tol = check_number(tol, "tol", above=0, below=1)
    with single_thread():
        table, signals = windows.table(orders[-1] + depth)
        table -= table.mean(axis=0)
        if n_intervals is not None:
            table = _straightened(table, windows, depth, n_intervals)
        widths = 1 + (orders + depth) * windows.signals.shape[1]
        gaps = np.array([_gap(table[:, :k], signals[:k], depth) for k in widths])
    order = int(orders[np.maximum(gaps, tol).argmin()])
    if gaps.min() > tol:
        warnings.warn(
            f"No order up to {max_order} has a gap within tol={tol:.3g}; order {order} "
            f"comes nearest, at {gaps.min():.3g}. Raise max_order or check dead_time. "
            "Noise that is not white, or strong curvature, has the same effect.",
            UserWarning,
            stacklevel=2,
        )
    return Bunch(order=order, orders=orders, gaps=gaps, tol=tol)


def singularity_curves(
    X: ArrayLike,
    y: ArrayLike,
    orders: ArrayLike = (1, 2, 3),
    *,
    n_intervals: int | None = None,
    n_points: int = 101,
    dead_time: int = 1,
    experiment: ArrayLike | None = None,
) -> Bunch:
    """Trace the pairs of noise variances that would explain a record exactly.

    On such a curve the moment matrix, less the noise, is singular and positive
    semidefinite. For an affine plant the curves of its order and all higher ones touch
    at the true variances, and those of lower orders pass outside that point.

    Parameters
    ----------
    X : array-like of shape (n_samples, 1)
        The input in time order. NaN marks a missing value.
    y : array-like of shape (n_samples,)
        The output.
    orders : int or list of int, default=(1, 2, 3)
        The orders to trace, each at most 30.
    n_intervals : int, default=None
        If given, the first lags of the output and input span a grid with this many
        intervals, and each of its regions with enough rows has its own curves.
    n_points : int, default=101
        The points on each curve, from the input's axis to the output's.
    dead_time : int, default=1
        The first lag of the input. Order k has k lags of each signal.
    experiment : array-like of shape (n_samples,), default=None
        The recording that each row belongs to.

    Returns
    -------
    Bunch
        input_variance, output_variance : ndarray of shape (n_curves, n_points)
            The curves, in the squared units of `X` and `y`.
        order, region, n_samples : ndarray of shape (n_curves,)
            Each curve's order, its region (0 with no grid) and the rows it rests on.
        input_name, output_name : str
            The names of the two signals.

    Examples
    --------
    >>> from skfuzzyid.datasets import make_fermenter
    >>> from skfuzzyid import singularity_curves
    >>> curves = singularity_curves(*make_fermenter(random_state=0, return_X_y=True))
    >>> curves.order.tolist(), curves.input_variance.shape
    ([1, 2, 3], (3, 101))
    """
    wanted = [_check_order(order, "orders") for order in np.ravel(orders).tolist()]
    if not wanted:
        raise ValueError("orders is empty. Give at least one, such as [1, 2].")
    angles = np.linspace(0, np.pi / 2, check_count(n_points, "n_points", 2))
    directions = np.column_stack([np.sin(angles), np.sin(angles[::-1])])
    record = _read_record(X, y, experiment)
    if record.inputs.shape[1] > 1:
        raise ValueError(
            f"X has {record.inputs.shape[1]} columns, but the curves lie in the plane of "
            "one input and one output. With more inputs, read the noise levels from "
            "PiecewiseAffineRegressor."
        )
    windows = _Windows.of(record, max(wanted), check_count(dead_time, "dead_time", 0))
    table, signals = windows.table(max(wanted))
    labels = np.zeros(len(table), dtype=np.int64)
    if n_intervals is not None:
        labels = (
            even_grid(table, np.array([1, 2]), n_intervals).locate(table).simplexes()
        )
    moments = RegionMoments.of(table, labels, ROWS_A_COLUMN * len(signals))
    if not len(moments.counts):
        raise ValueError(
            f"No region has the {ROWS_A_COLUMN * len(signals)} rows that order "
            f"{max(wanted)} needs. Use fewer intervals or a longer record."
        )
    curves = []
    for order in wanted:
        k = 1 + 2 * order
        noise = directions[:, signals[:k]]
        for covariance in moments.covariances[:, :k, :k]:
            curves.append(directions / noise_shares(covariance, noise)[0][:, -1:])
    variances = np.array(curves) * windows.scale**2
    return Bunch(
        input_variance=variances[:, :, 1],
        output_variance=variances[:, :, 0],
        order=np.repeat(wanted, len(moments.counts)),
        region=np.tile(moments.numbers, len(wanted)),
        n_samples=np.tile(moments.counts, len(wanted)),
        input_name=record.signals.inputs[0],
        output_name=record.signals.outputs[0],
    )
