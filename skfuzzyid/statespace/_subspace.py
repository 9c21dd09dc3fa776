"""Linear state-space models by predictor-based subspace identification.

A long autoregression predicts the coming rows from the past, and the leading directions
of those predictions are the states (Jansson, 2003; Chiuso, 2007). Nothing assumes that
the input is independent of past disturbances, so the method holds under feedback.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, solve

from .._utils.jit import jit
from .._utils.typing import BoolArray, FloatArray, IntArray

# The autoregressions' (lags, rows between lags), and the most columns that one may have.
_PASTS, _MAX_WIDTH = ((4, 1), (15, 1), (40, 1), (40, 3), (24, 12)), 320
# Lags may lie as far apart as the outputs keep this correlation.
_SMOOTH = 0.7
# The ridge, in residual variances.
_RIDGE = 3.0
# A pole is pulled back to a time constant of this many records.
_SLOWEST = 10.0
_BLOCK = 4096


class Past(NamedTuple):
    """The earlier rows that predict a row; each is the mean of `stride` rows."""

    n_lags: int
    stride: int

    def smoothed(self, signals: FloatArray, position: IntArray) -> FloatArray:
        if self.stride == 1:
            return signals
        rows, count = np.arange(len(signals)), np.minimum(position + 1, self.stride)
        sums = np.cumsum(np.vstack([0 * signals[0], signals]), axis=0)
        return (sums[rows + 1] - sums[rows + 1 - count]) / count[:, None]

    def of(
        self, signals: FloatArray, position: IntArray, rows: IntArray, nearest: int = 1
    ) -> FloatArray:
        """The rows before these, latest first; a segment's first stands for any before."""
        lags = nearest + self.stride * np.arange(self.n_lags)
        back = np.minimum(lags, position[rows, None])
        return signals[rows[:, None] - back].reshape(len(rows), -1)


@dataclass(frozen=True, eq=False)
class Linear:
    """``[y[t], x[t+1]] = matrix @ [x[t], v[t], 1]``, on standardised signals.

    Attributes
    ----------
    weights, offset : take the `past` to the state
    """

    matrix: FloatArray
    singular_values: FloatArray
    past: Past
    weights: FloatArray
    offset: FloatArray

    def states(self, signals: FloatArray, position: IntArray) -> FloatArray:
        """(n, states) x[t+1] for each row of any record's outputs and inputs."""
        signals = self.past.smoothed(signals, position)
        blocks = np.array_split(np.arange(len(signals)), len(signals) // _BLOCK + 1)
        parts = [
            self.past.of(signals, position, rows, 0) @ self.weights for rows in blocks
        ]
        return np.vstack(parts) - self.offset

    def without_transients(self, errors: FloatArray, first: BoolArray) -> FloatArray:
        """The (n, outputs) errors of runs that begin at `first`, had each its best state."""
        (n, m), n_states = errors.shape, len(self.offset)
        views, power = np.vsplit(self.matrix[:, :n_states], [m])
        while len(views) < n * m:
            views, power = np.vstack([views, views @ power]), power @ power
        left = errors.flatten()
        for own in np.split(left, m * np.flatnonzero(first))[1:]:
            if len(known := np.flatnonzero(~np.isnan(own))):
                design, target = views[known], own[known]
                # A state has about unit spread.
                ridge = (np.mean(target**2) + 1e-12) * np.eye(n_states)
                gram = design.T @ design + ridge
                own[known] -= design @ np.linalg.solve(gram, target @ design)
        return left.reshape(n, m)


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
    signals: FloatArray,
    position: IntArray,
    weights: FloatArray,
    n_lags: int,
    stride: int,
) -> FloatArray:
    """`signals`, with the autoregression's own free run as outputs."""
    run, (m, size), width = signals.copy(), weights.shape, signals.shape[1]
    for t in range(len(run)):
        for o in range(m if position[t] >= n_lags * stride else 0):
            value = weights[o, size - 1]
            for lag in range(n_lags):
                for j in range(width):
                    value += (
                        weights[o, lag * width + j] * run[t - stride * (lag + 1), j]
                    )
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
    position: IntArray,
    rows: IntArray,
    maps: FloatArray,
    past: Past,
    n_states: int,
    inputs: FloatArray,
) -> Linear:
    m, known = signals.shape[1] - inputs.shape[1], past.of(signals, position, rows)
    middle = known.mean(axis=0)
    known -= middle
    coming = known @ maps.T
    powers, directions = eigh(coming.T @ coming / len(rows))
    values = np.sqrt(np.maximum(powers[::-1], 1e-15 * powers[-1]) + 1e-100)
    weights = maps.T @ directions[:, ::-1][:, :n_states] / values[:n_states]
    now, later = (
        known @ weights,
        (past.of(signals, position, rows, 0) - middle) @ weights,
    )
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
    return Linear(matrix, values / np.sqrt(len(maps)), past, weights, middle @ weights)


def fewest_rows(n_states: int, n_outputs: int) -> int:
    """The shortest segment that can be used."""
    return -(-n_states // n_outputs) + 2


def pasts_for(
    signals: FloatArray, m: int, position: IntArray, n_states: int
) -> list[Past]:
    """Those that suit (n, `m` outputs + inputs) signals."""
    least, outputs = fewest_rows(n_states, m) - 1, signals[:, :m]
    most, reach = (
        min(_MAX_WIDTH, len(signals) // 3) // signals.shape[1],
        np.median(position),
    )
    pasts = []
    for n_lags, stride in _PASTS:
        n_lags = min(n_lags, most, int(reach) // stride)
        likeness = np.sum(outputs[stride:] * outputs[:-stride], axis=0) / len(outputs)
        if stride == 1 or (n_lags >= least and likeness.max() > _SMOOTH):
            pasts.append(Past(max(n_lags, least), stride))
    return list(dict.fromkeys(pasts))


def subspace_models(
    signals: FloatArray,
    m: int,
    position: IntArray,
    n_states: int,
    past: Past,
) -> list[Linear]:
    """Up to two models from one autoregression.

    On the measured past, the states describe the disturbance as well as the plant; on the
    autoregression's own free run, they describe the plant alone.
    """
    (n_lags, stride), width = past, signals.shape[1]
    signals = past.smoothed(signals, position)
    rows = np.flatnonzero(position >= n_lags * stride)
    known, outputs = past.of(signals, position, rows, stride), signals[rows, :m]
    design = np.column_stack([known, signals[rows, m:], np.ones(len(rows))])
    power = float(np.sum(outputs**2) / max(outputs.size, 1))
    weights = _ridge(design.T @ design, design.T @ outputs, power, len(rows)).T.copy()
    maps = _predictions(weights[:, : n_lags * width], width, n_lags)
    sources = [signals] if stride == 1 or width == m else []
    if width > m:
        sources.append(_simulate(signals, position, weights, n_lags, stride))
    return [
        _reduced(source, position, rows, maps, past, n_states, signals[rows, m:])
        for source in sources
    ]
