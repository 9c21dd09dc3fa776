"""Linear state-space models by predictor-based subspace identification.

A long autoregression predicts the coming rows from the past, and the leading directions
of those predictions are the states (Jansson, 2003; Chiuso, 2007). Nothing assumes that
the input is independent of past disturbances, so the method holds under feedback.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, solve

from .._utils.jit import jit
from .._utils.typing import FloatArray, IntArray

# The autoregressions' lags, and the most columns that one may have.
_LAGS, _MAX_WIDTH = (4, 15, 40), 320
# The ridge, in residual variances.
_RIDGE = 3.0
# A pole is pulled back to a time constant of this many records.
_SLOWEST = 10.0
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Linear:
    """``[y[t], x[t+1]] = matrix @ [x[t], v[t], 1]``, on standardised signals.

    Attributes
    ----------
    weights, offset : take the past to the state
    """

    matrix: FloatArray
    singular_values: FloatArray
    weights: FloatArray
    offset: FloatArray

    def states(self, signals: FloatArray, position: IntArray) -> FloatArray:
        """(n, states) x[t+1] for each row of any record's outputs and inputs."""
        n_lags = len(self.weights) // signals.shape[1]
        blocks = np.array_split(np.arange(len(signals)), len(signals) // _BLOCK + 1)
        parts = [
            _past(signals, position, rows, n_lags, 0) @ self.weights for rows in blocks
        ]
        return np.vstack(parts) - self.offset


def _past(
    signals: FloatArray,
    position: IntArray,
    rows: IntArray,
    n_lags: int,
    nearest: int = 1,
) -> FloatArray:
    """Each row's earlier rows, latest first; a segment's first row stands for any before."""
    back = np.minimum(np.arange(nearest, nearest + n_lags), position[rows, None])
    return signals[rows[:, None] - back].reshape(len(rows), -1)


def _ridge(gram: FloatArray, cross: FloatArray, power: float, n: int) -> FloatArray:
    """Least squares with a unit prior on each weight, given the targets' mean power."""
    weights, ridge = cross, 1e-8 * n
    for _ in range(2):
        weights = solve(gram + ridge * np.eye(len(gram)), cross, assume_a="pos")
        left = power - np.vdot(weights, cross) / cross.shape[1] / n
        ridge = _RIDGE * max(left, 0) + 1e-11 * n
    return weights


@jit
def _simulate(
    signals: FloatArray, position: IntArray, weights: FloatArray, n_lags: int
) -> FloatArray:
    """`signals`, with the autoregression's own free run as outputs."""
    run, (m, size), width = signals.copy(), weights.shape, signals.shape[1]
    for t in range(len(run)):
        for o in range(m if position[t] >= n_lags else 0):
            value = weights[o, size - 1]
            for lag in range(n_lags):
                for j in range(width):
                    value += weights[o, lag * width + j] * run[t - 1 - lag, j]
            for j in range(m, width):
                value += weights[o, n_lags * width + j - m] * run[t, j]
            run[t, o] = min(max(value, -50.0), 50.0)
    return run


def _predictions(first: FloatArray, width: int, n_steps: int) -> FloatArray:
    """The maps from the past to the next outputs, were no more input to come."""
    maps, m = [first], len(first)
    for _ in range(n_steps - 1):
        older = np.pad(maps[-1][:, width:], ((0, 0), (0, width)))
        maps.append(maps[-1][:, :m] @ first + older)
    return np.clip(np.vstack(maps), -1e30, 1e30)


def _stable(A: FloatArray, n_rows: int) -> FloatArray:
    poles, modes = np.linalg.eig(A)
    limit = 1 - 1 / (_SLOWEST * n_rows)
    if np.abs(poles).max() <= limit:
        return A
    poles *= limit / np.maximum(np.abs(poles), limit)
    return ((modes * poles) @ np.linalg.pinv(modes)).real


def _regress(states: FloatArray, rest: FloatArray, targets: FloatArray) -> FloatArray:
    design = np.column_stack([states, rest, np.ones(len(states))])
    gram = design.T @ design + 1e-9 * len(design) * np.eye(design.shape[1])
    return np.linalg.solve(gram, design.T @ targets).T


def _reduced(
    signals: FloatArray,
    m: int,
    position: IntArray,
    rows: IntArray,
    maps: FloatArray,
    n_states: int,
) -> Linear:
    n_lags = maps.shape[1] // signals.shape[1]
    past = _past(signals, position, rows, n_lags)
    middle = past.mean(axis=0)
    past -= middle
    coming = past @ maps.T
    powers, directions = eigh(coming.T @ coming / len(rows))
    values = np.sqrt(np.maximum(powers[::-1], 1e-15 * powers[-1]) + 1e-100)
    weights = maps.T @ directions[:, ::-1][:, :n_states] / values[:n_states]
    now, inputs = past @ weights, signals[rows, m:]
    later = (_past(signals, position, rows, n_lags, 0) - middle) @ weights
    # The first states are the outputs and the rest their rates, as near as may be.
    fitted = _regress(now, inputs, np.hstack([signals[rows, :m], later]))[:, :n_states]
    views = [fitted[:m]]
    while m * len(views) < n_states:
        views.append(views[-1] @ (fitted[m:] - np.eye(n_states)))
    turn, sizes = np.linalg.qr(np.vstack(views).T)
    turn = turn * np.where(sizes.diagonal() < 0, -1, 1)
    now, later, weights = now @ turn, later @ turn, weights @ turn
    matrix = _regress(now, inputs, np.hstack([signals[rows, :m], later]))
    matrix[m:, :n_states] = _stable(matrix[m:, :n_states], len(signals))
    return Linear(matrix, values / np.sqrt(len(maps)), weights, middle @ weights)


def fewest_rows(n_states: int, n_outputs: int) -> int:
    """The shortest segment that can be used."""
    return -(-n_states // n_outputs) + 2


def subspace_models(
    signals: FloatArray, n_outputs: int, position: IntArray, n_states: int
) -> Iterator[Linear]:
    """Models from autoregressions of several lengths, on (n, outputs + inputs) signals.

    Each gives two. On the measured past, the states describe the disturbance as well as
    the plant; on the autoregression's own free run, they describe the plant alone.
    """
    m, width = n_outputs, signals.shape[1]
    least = fewest_rows(n_states, m) - 1
    most = min(_MAX_WIDTH, len(signals) // 3) // width
    most = max(min(most, int(np.median(position))), least)
    for n_lags in sorted({int(np.clip(n, least, most)) for n in _LAGS}):
        rows = np.flatnonzero(position >= n_lags)
        design = np.column_stack(
            [
                _past(signals, position, rows, n_lags),
                signals[rows, m:],
                np.ones(len(rows)),
            ]
        )
        outputs = signals[rows, :m]
        weights = _ridge(
            design.T @ design, design.T @ outputs, float(np.mean(outputs**2)), len(rows)
        ).T.copy()
        maps = _predictions(weights[:, : n_lags * width], width, n_lags)
        pasts = [signals]
        if width > m:
            pasts.append(_simulate(signals, position, weights, n_lags))
        for past in pasts:
            yield _reduced(past, m, position, rows, maps, n_states)
