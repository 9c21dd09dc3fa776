"""Least squares for the THEN parts."""

import numpy as np

from .._utils.typing import FloatArray

# Directions in which standardised rows move by less than this are not there.
_RANK_TOLERANCE = 1e-9


def with_ones(rows: FloatArray) -> FloatArray:
    return np.column_stack([rows, np.ones(len(rows))])


def global_fit(design: FloatArray, targets: FloatArray) -> FloatArray:
    """(outputs, columns) least squares; duplicate columns share their slope."""
    solution = np.linalg.lstsq(design, targets, rcond=_RANK_TOLERANCE)[0]
    return np.asarray(solution.T, dtype=np.float64)


def local_fits(
    design: FloatArray,
    targets: FloatArray,
    weights: FloatArray,
    overall: FloatArray,
    floor: float,
) -> FloatArray:
    """(rules, outputs, columns) least squares under each column of `weights`.

    `design` ends with the column of ones. Along a direction in which a rule's rows
    have a variance below `floor`, as under a held input, its slope is that of the
    `overall` fit.
    """
    residuals = targets - design @ overall.T
    ridge = np.diag(np.append(np.full(design.shape[1] - 1, floor), 0.0))
    fits = []
    for weight in weights.T:
        weighted = design.T * weight
        gram = weighted @ design + weight.sum() * ridge + 1e-12 * np.eye(len(ridge))
        fits.append(overall + np.linalg.solve(gram, weighted @ residuals).T)
    return np.array(fits)
