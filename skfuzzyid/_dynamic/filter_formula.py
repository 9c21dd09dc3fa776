"""One row of the extended Kalman filter of `_estimation/kalman.py`, in symbols."""

from typing import Any

from .._estimation.kalman import _MAX_SLOPE, _MAX_VARIANCE
from .._estimation.observer import Observer
from .._utils.typing import IntArray
from .engine import is_number


def transition(ca: Any, observer: Observer, heads: IntArray, slopes: Any) -> Any:
    """The sparse derivative of the filter's next state by its state, in their own sizes.

    `slopes` are those of the step's channels by the plant's remembered values, among
    which `heads` are the places of each channel's newest. Both are `ca.SX`.
    """
    k, sizes = slopes.size2(), observer.sizes
    matrix = ca.SX(len(sizes), len(sizes))
    for j in set(range(k)) - set(heads.tolist()):
        matrix[j, j - 1] = 1
    for row, j in zip(*slopes.sparsity().get_triplet(), strict=True):
        slope = slopes[row, j] * sizes[j] / sizes[heads[row]]
        matrix[int(heads[row]), j] = ca.if_else(ca.fabs(slope) < _MAX_SLOPE, slope, 0)
    for j, (first, second) in zip(range(k, len(sizes), 2), observer.ar, strict=True):
        matrix[j, j], matrix[j, j + 1], matrix[j + 1, j] = first, second, 1
    return matrix


def spread(ca: Any, observer: Observer, matrix: Any, covariance: Any) -> Any:
    """The covariance one row later."""
    covariance = matrix @ covariance @ matrix.T
    factor = ca.sqrt(_MAX_VARIANCE / ca.fmax(ca.diag(covariance), _MAX_VARIANCE))
    capped = (covariance + covariance.T) / 2 * (factor @ factor.T)
    return capped + ca.sparsify(ca.DM(observer.drive))


def correct(
    ca: Any, observer: Observer, heads: IntArray, state: Any, covariance: Any, y: Any
) -> tuple[Any, Any]:
    """The state and its covariance after those outputs in `y` that are numbers."""
    sizes, known = observer.sizes, is_number(ca, y)
    for o, noise in enumerate(observer.noise):
        a, b = int(heads[o]), len(sizes) - observer.ar.size + 2 * o
        link = covariance[:, a] + covariance[:, b]
        floor = noise + 1e-12 * ca.fabs(covariance[a, a] + covariance[b, b])
        gain = known[o] * link / (ca.fmax(link[a] + link[b], 0) + floor)
        # fmin and fmax turn the error of a missing output into a number.
        error = ca.fmax(ca.fmin((y[o] - state[a] - state[b]) / sizes[a], 1e6), -1e6)
        state = state + gain * error * sizes
        covariance = covariance - (gain / (1 + observer.caution)) @ link.T
    return state, covariance
