"""The compiled steps of weighted least squares: whitening, elimination and bounds."""

import numpy as np

from .._utils.jit import jit
from .._utils.typing import FloatArray, IntArray
from ._sampling import TINY


@jit
def whiten(
    table: FloatArray,
    shifted: int,
    delay: int,
    edges: IntArray,
    gains: FloatArray,
    ar: FloatArray,
    white: FloatArray,
) -> None:
    """Fill `white` with each column's innovations at the measured rows.

    `gains` are those of `Disturbance.gains`. The last `shifted` columns are first delayed
    within each segment.
    """
    width, row = table.shape[1], 0
    d0, d1, values = np.empty(width), np.empty(width), np.empty(width)
    a1, a2, kept = ar[0], ar[1], width - shifted
    for s in range(len(edges) - 1):
        d0[:] = d1[:] = 0.0
        for t in range(edges[s], edges[s + 1]):
            weight, g0, g1 = gains[t, 0], gains[t, 1], gains[t, 2]
            now, earlier = table[t], table[max(t - delay, edges[s])]
            for c in range(width):
                values[c] = (now[c] if c < kept else earlier[c]) - d0[c]
            if weight:
                for c in range(width):
                    white[row, c] = weight * values[c]
                row += 1
            for c in range(width):
                latest = d0[c] + g0 * values[c]
                d0[c] = a1 * latest + a2 * (d1[c] + g1 * values[c]) + TINY
                d1[c] = latest


@jit
def _solve(matrix: FloatArray, sides: FloatArray) -> None:
    """Overwrite `sides` with the solution; a column that others explain gets 0."""
    n, width = sides.shape
    least = 1e-13 * np.diag(matrix) + 1e-60
    for i in range(n):
        inverse = 1 / matrix[i, i] if matrix[i, i] > least[i] else 0.0
        for j in range(i + 1, n):
            factor = matrix[i, j] * inverse
            for c in range(j, n):
                matrix[j, c] -= factor * matrix[i, c]
            for c in range(width):
                sides[j, c] -= factor * sides[i, c]
        matrix[i, i] = inverse
    for i in range(n - 1, -1, -1):
        for c in range(width):
            for j in range(i + 1, n):
                sides[i, c] -= matrix[i, j] * sides[j, c]
            sides[i, c] *= matrix[i, i]


@jit
def eliminate(
    white: FloatArray, edges: IntArray, ridge: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Take out the first columns, whose weights each segment has to itself.

    `ridge` is the prior precision of each such weight. Returns the Gram matrix of what is
    left of the other columns, and their (segments, first, others) regression weights.
    """
    k, width = len(ridge), white.shape[1] - len(ridge)
    gram, weights = np.zeros((width, width)), np.zeros((len(edges) - 1, k, width))
    for s in range(len(edges) - 1):
        if edges[s] == edges[s + 1]:
            continue
        rows = white[edges[s] : edges[s + 1]]
        own = np.dot(rows.T, rows)
        for i in range(k):
            own[i, i] += ridge[i]
            for c in range(width):
                weights[s, i, c] = own[i, k + c]
        _solve(own, weights[s])
        for j in range(width):
            for c in range(width):
                gram[j, c] += own[k + j, k + c]
            for i in range(k):
                for c in range(width):
                    gram[j, c] -= own[i, k + j] * weights[s, i, c]
    for j in range(width):
        # Rounding may leave less than nothing of a column that is wholly explained.
        if gram[j, j] <= 0:
            gram[j] = gram[:, j] = 0.0
    return gram, weights


@jit
def bounded_step(
    gram: FloatArray, low: FloatArray, high: FloatArray, damping: FloatArray
) -> tuple[FloatArray, float]:
    """The weights within bounds that best explain the last column, and what they leave.

    The bounds include 0. Each weight's diagonal entry grows by the share `damping`.
    """
    n = len(low)
    step, free = np.zeros(n), low < high
    matrix, pull = np.empty((n, n)), np.empty((n, 1))
    for _ in range(2 * n + 1):
        for i in range(n):
            pull[i, 0] = gram[i, n] * free[i]
            for j in range(n):
                matrix[i, j] = gram[i, j] * free[i] * free[j]
                pull[i, 0] -= gram[i, j] * step[j] * free[i] * (not free[j])
            matrix[i, i] *= 1 + damping[i]
        _solve(matrix, pull)
        share, blocked, wall = 1.0, -1, 0.0
        for i in range(n):
            reached = min(max(pull[i, 0], low[i]), high[i])
            if free[i] and reached != pull[i, 0]:
                own = (reached - step[i]) / (pull[i, 0] - step[i])
                if own < share:
                    share, blocked, wall = own, i, reached
        for i in range(n):
            step[i] += share * (pull[i, 0] - step[i]) * free[i]
        if blocked >= 0:
            step[blocked], free[blocked] = wall, False
            continue
        # Let go of a bound that no longer holds its weight back.
        for i in range(n):
            slope = gram[i, n] - damping[i] * gram[i, i] * step[i]
            for j in range(n):
                slope -= gram[i, j] * step[j]
            if not free[i] and slope and step[i] != (high[i] if slope > 0 else low[i]):
                blocked = i
        if blocked < 0:
            break
        free[blocked] = True
    left = gram[n, n]
    for i in range(n):
        left -= 2 * step[i] * gram[i, n]
        for j in range(n):
            left += step[i] * gram[i, j] * step[j]
    return step, max(left, 0.0)
