"""The singularity curves of a record."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._utils.arguments import check_count
from ._frisch import (
    ROWS_A_COLUMN,
    RegionMoments,
    noise_shares,
)
from ._partition import even_grid
from ._windows import Windows, check_order, read_record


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
    wanted = [check_order(order, "orders") for order in np.ravel(orders).tolist()]
    if not wanted:
        raise ValueError("orders is empty. Give at least one, such as [1, 2].")
    angles = np.linspace(0, np.pi / 2, check_count(n_points, "n_points", 2))
    directions = np.column_stack([np.sin(angles), np.sin(angles[::-1])])
    record = read_record(X, y, experiment)
    if record.inputs.shape[1] > 1:
        raise ValueError(
            f"X has {record.inputs.shape[1]} columns, but the curves lie in the plane of "
            "one input and one output. With more inputs, read the noise levels from "
            "PiecewiseAffineRegressor."
        )
    windows = Windows.of(record, max(wanted), check_count(dead_time, "dead_time", 0))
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
