"""What a plant's covariance gains because its disturbance is estimated too.

In an open loop the two estimates are independent. Under feedback the input follows the
disturbance, so that an error in either model can be made up for by the other (Ljung,
*System Identification*, 1999).
"""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from .._utils.typing import BoolArray, FloatArray
from .disturbance import Disturbance


def _sensitivities(ar: FloatArray, values: FloatArray, first: BoolArray) -> FloatArray:
    """(2, n) the changes in `values` that act as a change in each weight of `ar` does."""
    pieces = np.split(np.nan_to_num(values), np.flatnonzero(first[1:]) + 1)
    lagged = (
        np.concatenate([lfilter(lag, [1, *-ar], piece) for piece in pieces])
        for lag in ([0, 1], [0, 0, 1])
    )
    return np.where(np.isnan(values), np.nan, list(lagged))


def shared_deviations(
    factor: FloatArray,
    pull: Callable[[int, FloatArray], FloatArray],
    noise: Disturbance,
    residuals: FloatArray,
    first: BoolArray,
) -> FloatArray:
    """(values, k) further columns for `factor`, which holds for a known disturbance.

    `pull` gives the change in the log likelihood's slope by the plant's values, when
    a series is added to an output.
    """
    crosses = [np.empty((0, len(factor)))]
    for output in np.flatnonzero(noise.slow).tolist():
        changes = _sensitivities(noise.ar[output], residuals[:, output], first)
        white = np.array([noise.innovations(output, each, first) for each in changes])
        root = np.linalg.cholesky(white @ white.T + np.eye(2))
        pulls = [pull(output, np.nan_to_num(each)) for each in changes]
        crosses.append(np.linalg.solve(root, pulls))
    # The canonical correlations of the two sets of sensitivities.
    _, sizes, axes = np.linalg.svd(np.vstack(crosses) @ factor, full_matrices=False)
    return factor @ axes.T * sizes / np.sqrt(np.maximum(1 - sizes**2, 0.01))
