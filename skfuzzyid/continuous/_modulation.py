"""The linear estimators: one least-squares fit under four modulating functions.

Over each sample the output changes by the integral of the regressors times the
coefficients. A modulating function weighs those small equations into larger ones.

The paper calls "continuous" idct, "integral" dint and "velocity" vint. It names
modulating functions but gives none, so the sin² bump is our choice. Unlike the paper's,
the windows overlap, which uses every sample as an end point, and y(0) is estimated,
because one noisy value would shift every equation of the integral form.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._utils.typing import FloatArray, IntArray
from ._stretches import Stretches

METHODS = ("continuous", "integral", "velocity", "modulating")
WINDOWED = ("velocity", "modulating")

# Windows start at every sample until they would hold more weights than this.
_MAX_WEIGHTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Increments:
    """One small equation for each sample interval.

    Attributes
    ----------
    integrals : (n, entries) of each input, held, times each power of the output
    changes : (n,) of the output
    steps : (n,) the lengths of the intervals
    lengths : (stretches,) how many intervals follow on from each other
    """

    integrals: FloatArray
    changes: FloatArray
    steps: FloatArray
    lengths: IntArray

    @classmethod
    def of(cls, stretches: Stretches) -> Self:
        full = stretches.interpolated()
        rows = full.linked
        start, end, steps = full.output[rows], full.output[rows + 1], full.steps[rows]
        # The product estimates the square without the bias that noise gives a square.
        powers = np.column_stack([np.ones(len(rows)), (start + end) / 2, start * end])
        integrals = full.inputs[rows, :, None] * (steps[:, None] * powers)[:, None, :]
        edges = np.append(np.flatnonzero(full.first), len(full.first))
        return cls(
            integrals.reshape(len(rows), -1), end - start, steps, np.diff(edges) - 1
        )


def _positions(lengths: IntArray) -> IntArray:
    """0 to length - 1 for each of `lengths`, end to end."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def _windows(increments: Increments, window: int, smooth: bool) -> Any:
    """Overlapping boxes or bumps; a stretch shorter than `window` gets one of its own."""
    lengths, steps = increments.lengths, increments.steps
    hop = int(np.clip(len(steps) * window // _MAX_WEIGHTS, 1, max(1, window // 2)))
    position, length = _positions(lengths), np.repeat(lengths, lengths)
    last = np.maximum(length - window, 0)
    starts = np.flatnonzero(
        (position == last) | (position < last) & (position % hop == 0)
    )
    sizes = np.minimum(length[starts], window)
    columns = np.repeat(starts, sizes) + _positions(sizes)
    weights = np.ones(len(columns))
    if smooth:
        time = np.append(0, np.cumsum(steps))
        since = time[columns] + steps[columns] / 2 - np.repeat(time[starts], sizes)
        phase = since / np.repeat(time[starts + sizes] - time[starts], sizes)
        weights = np.sin(np.pi * phase) ** 2
    return sparse.csr_array(
        (weights, columns, np.append(0, np.cumsum(sizes))), (len(starts), len(steps))
    )


def _running_sums(lengths: IntArray) -> LinearOperator:
    """Sums from the start of each stretch, less their mean, which frees y(0)."""
    sizes = lengths + 1
    starts, later = np.cumsum(sizes) - sizes, _positions(sizes) > 0

    def centred(table: FloatArray) -> FloatArray:
        means = np.add.reduceat(table, starts) / sizes[:, None]
        return table - np.repeat(means, sizes, axis=0)

    def forward(table: FloatArray) -> FloatArray:
        padded = np.zeros((len(later), table.size // len(table)))
        padded[later] = table.reshape(len(table), -1)
        return centred(np.cumsum(padded, axis=0))

    def backward(table: FloatArray) -> FloatArray:
        table = centred(table.reshape(len(table), -1))
        return np.cumsum(table[::-1], axis=0)[::-1][later]

    shape = (len(later), int(lengths.sum()))
    return LinearOperator(shape, forward, backward, forward, float, backward)


def modulation(increments: Increments, method: str, window: int) -> Any:
    """The (equations, intervals) operator of a method's modulating functions."""
    if method == "continuous":
        return sparse.diags_array(increments.steps**-0.5)
    if method == "integral":
        return _running_sums(increments.lengths)
    return _windows(increments, window, smooth=method == "modulating")


def estimate(increments: Increments, weights: Any, basis: FloatArray) -> FloatArray:
    """(k,) least-squares weights on the (entries, k) `basis`."""
    design = weights @ (increments.integrals @ basis)
    return np.linalg.lstsq(design, weights @ increments.changes, rcond=None)[0]


def covariance_root(
    increments: Increments, weights: Any, basis: FloatArray, solution: FloatArray
) -> FloatArray:
    """(rows, k) R, where RᵀR is the covariance of `estimate` under white output noise.

    The equations share their noise, so the textbook formula does not hold. This one
    follows each measurement into the two intervals that it ends and begins.
    """
    integrals, coef = increments.integrals, basis @ solution
    influence = weights.T @ np.linalg.pinv(weights @ (integrals @ basis)).T
    half_slope = integrals[:, 0::3] @ coef[1::3] / 2 + integrals[:, 1::3] @ coef[2::3]
    errors = increments.changes - integrals @ coef
    variance = errors @ errors / (2 + 2 * half_slope**2).sum()
    lengths = increments.lengths
    begins = np.arange(len(errors)) + np.repeat(np.arange(len(lengths)), lengths)
    root = np.zeros((len(errors) + len(lengths), len(solution)))
    root[begins] -= influence * (1 + half_slope)[:, None]
    root[begins + 1] += influence * (1 - half_slope)[:, None]
    return root * np.sqrt(variance)
