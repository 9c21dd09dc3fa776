"""The least order at which noise can explain what a model leaves over.

The paper tests each region. But sorting noisy rows into regions truncates their noise, so
that no order passes. So the curvature is regressed out, and the whole record is tested.
The paper's fixed tolerance depends on units; the gap here is relative.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orth
from sklearn.utils import Bunch

from .._utils.arguments import check_count, check_number, is_auto
from .._utils.exceptions import warn
from .._utils.threads import single_thread
from .._utils.typing import FloatArray, IntArray
from ._frisch import (
    ROWS_A_COLUMN,
    best_direction,
    noise_shares,
)
from ._partition import even_grid
from ._windows import Windows, check_order, read_record

_MAX_REGRESSORS = 100

# Bends that the signals themselves explain by more than this share are not removed.
_MAX_OVERLAP = 0.3

# A variance added to every signal, so that in a clean record rounding has no say.
_NOISE_FLOOR = 1e-6

# The most gain that may stay hidden; in standard units a plant's own is near 1.
_COARSEST = 0.2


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
    table: FloatArray, windows: Windows, depth: int, n_intervals: int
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


def _gap(table: FloatArray, signals: IntArray, depth: int) -> tuple[float, FloatArray]:
    """How near the table's covariance comes to depth + 1 singularities on its curve.

    Also returns each signal's noise variance at that point.
    """
    covariance = np.cov(table.T) + _NOISE_FLOOR * np.eye(len(signals))

    def gap(direction: FloatArray) -> float:
        shares = noise_shares(covariance, direction[signals])[0]
        return float(1 - shares[-1 - depth] / shares[-1])

    best = best_direction(gap, signals.max() + 1)
    return gap(best), best / noise_shares(covariance, best[signals])[0][-1]


def _resolution(inputs: FloatArray, noise: FloatArray, tol: float) -> float:
    """The least gain that opens a gap, along the lagged inputs' weakest direction."""
    weakest = np.linalg.eigvalsh(np.cov(inputs.T))[0]
    return float(np.sqrt(tol * noise.sum() / max(weakest, _NOISE_FLOOR)))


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
        resolution : float
            The gain, in standard deviations of the output for one of the inputs, of
            dynamics that noise could hide where the inputs move least. Above 0.2, a
            warning says that the record cannot tell the order.

    Notes
    -----
    Noise hides dynamics when the input is slow. With little noise, leftover curvature
    raises the order: that of `make_fermenter` is 1 with 10 % noise, 2 with 3 %, and 4
    with none. In both cases, compare orders by free-run error.

    Examples
    --------
    >>> from skfuzzyid.datasets import make_fermenter
    >>> from skfuzzyid import select_order
    >>> select_order(*make_fermenter(2000, random_state=0, return_X_y=True)).order
    1
    """
    orders = np.arange(1, check_order(max_order, "max_order") + 1)
    depth = check_order(depth, "depth")
    if n_intervals is not None and check_count(n_intervals, "n_intervals") > 6:
        raise ValueError(f"n_intervals may be at most 6, got {n_intervals}.")
    record = read_record(X, y, experiment)
    n_inputs = record.inputs.shape[1]
    if (1 + n_inputs) * (orders[-1] + depth) > _MAX_REGRESSORS:
        raise ValueError(
            f"X has {n_inputs} columns, so max_order={max_order} and depth={depth} take "
            f"more than the limit of {_MAX_REGRESSORS} lagged columns. Lower those, or "
            "pass only the inputs that matter most."
        )
    windows = Windows.of(
        record, orders[-1] + depth, check_count(dead_time, "dead_time", 0)
    )
    if is_auto(tol):
        tol = _automatic_tolerance(len(windows.times), depth)
    tol = check_number(tol, "tol", above=0, below=1)
    with single_thread():
        table, signals = windows.table(orders[-1] + depth)
        table -= table.mean(axis=0)
        if n_intervals is not None:
            table = _straightened(table, windows, depth, n_intervals)
        widths = 1 + (orders + depth) * windows.signals.shape[1]
        found = [_gap(table[:, :k], signals[:k], depth) for k in widths]
        gaps = np.array([gap for gap, _ in found])
        place = np.maximum(gaps, tol).argmin()
        inputs = table[:, np.flatnonzero(signals[: widths[place]])]
        resolution = _resolution(inputs, found[place][1], tol)
    order = int(orders[place])
    if gaps.min() > tol:
        warn(
            f"No order up to {max_order} has a gap within tol={tol:.3g}; order {order} "
            f"comes nearest, at {gaps.min():.3g}. Raise max_order or check dead_time. "
            "Noise that is not white, or strong curvature, has the same effect."
        )
    elif resolution > _COARSEST:
        warn(
            f"The record cannot tell order {order} from a higher one: its inputs move "
            "too slowly, or too much alike, for its noise "
            f"(resolution {resolution:.2g}, above {_COARSEST}). Compare orders by their "
            "free-run error, or record faster inputs."
        )
    return Bunch(order=order, orders=orders, gaps=gaps, tol=tol, resolution=resolution)
