"""Minimising the free-run error, with the start of each stretch as an unknown.

SciPy's least-squares solvers take no linear inequalities, and would carry a column
for every stretch. Here the starts are eliminated, and each step is a small
quadratic programme.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dgeqrf
from scipy.optimize import nnls

from .._utils.typing import FloatArray
from ._closed_form import run_with_slopes
from ._stretches import Stretches
from ._terms import triangular_factor

_MAX_ITER = 100
_TOLERANCE = 1e-10

#: Mean squared error, on a standardised output, below which there is only rounding.
EXACT = 1e-24


@dataclass(frozen=True, eq=False)
class Candidate:
    """(k,) weights on the basis, (stretches,) starts, and their mean squared error."""

    weights: FloatArray
    starts: FloatArray
    error: float


@dataclass(frozen=True, eq=False)
class FreeRun:
    """The free-run error of the equations in `basis`, held within `box`."""

    stretches: Stretches
    basis: FloatArray
    box: FloatArray

    def table(self, weights: FloatArray) -> FloatArray:
        return (self.basis @ weights).reshape(-1, 3)

    def _run(
        self, weights: FloatArray, starts: FloatArray, slopes: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        data = self.stretches
        run, by_start, by_coef = run_with_slopes(
            data.inputs @ self.table(weights),
            data.steps,
            data.first,
            starts,
            data.inputs if slopes else np.empty((len(data.steps), 0)),
            *self.box,
        )
        missing = ~data.measured
        by_start[missing], by_coef[missing] = 0, 0
        return np.where(missing, 0, data.output - run), by_start, by_coef

    def at(self, weights: FloatArray, starts: FloatArray | None = None) -> Candidate:
        """Score `weights`, by default from each stretch's first measurement."""
        data = self.stretches
        starts = np.clip(
            data.output[data.first] if starts is None else starts, *self.box
        )
        errors = self._run(weights, starts, False)[0]
        return Candidate(weights, starts, float(errors @ errors / data.measured.sum()))

    def linearized(self, point: Candidate) -> tuple[FloatArray, FloatArray]:
        """(n, k + 1) slopes and errors once the starts have adapted to the weights.

        Also (stretches, k + 1): the share of each column that the starts take up.
        """
        errors, by_start, by_coef = self._run(point.weights, point.starts, True)
        first = self.stretches.first
        edges = np.flatnonzero(first)
        # An unstable run can overflow its slopes; it then offers no direction.
        with np.errstate(over="ignore", invalid="ignore"):
            table = np.column_stack([by_coef @ self.basis, errors])
            shares = np.add.reduceat(by_start[:, None] * table, edges)
            shares /= np.add.reduceat(by_start**2, edges)[:, None]
            table -= by_start[:, None] * shares[np.cumsum(first) - 1]
        if not np.abs(table).max() < 1e100:
            return np.zeros_like(table), np.zeros_like(shares)
        return table, shares


def _damped_step(
    factor: FloatArray, damping: float, walls: FloatArray, weights: FloatArray
) -> FloatArray:
    """The damped Gauss-Newton step after which ``walls @ weights`` is not negative.

    `factor` is the triangular factor of the slopes beside the errors.
    """
    k = len(weights)
    size = np.sqrt(damping * (np.sum(factor[:, :k] ** 2) / k + 1e-12))
    # For so few terms, SciPy's checks would cost many times what LAPACK does.
    damped = dgeqrf(np.vstack([factor, size * np.eye(k, k + 1)]))[0]
    triangle, target = damped[:k, :k] * np.tri(k).T, damped[:k, k]
    if len(walls):
        # Projection on to a cone, through its dual.
        normals = dtrsm(1.0, triangle, walls.T, trans_a=True)
        normals /= np.linalg.norm(normals, axis=0) + 1e-300
        wanted = target + triangle @ weights
        target = target + normals @ nnls(normals, -wanted, maxiter=100 * len(walls))[0]
    return dtrsv(triangle, target)


def minimize(
    run: FreeRun, point: Candidate, walls: FloatArray | None = None
) -> Candidate:
    """Levenberg-Marquardt from `point`, keeping ``walls @ weights`` from going negative."""
    walls = np.empty((0, len(point.weights))) if walls is None else walls
    # The step that brings a point inside the walls is taken whatever it costs.
    error = np.inf if (walls @ point.weights < 0).any() else point.error
    damping = 1e-4
    for _ in range(_MAX_ITER):
        table, shares = run.linearized(point)
        factor = triangular_factor(table)
        while damping < 1e6:
            move = _damped_step(factor, damping, walls, point.weights)
            shift = shares[:, -1] / (1 + damping) - shares[:, :-1] @ move
            trial = run.at(point.weights + move, point.starts + shift)
            if trial.error < error:
                break
            damping *= 8
        else:
            break
        settled = error - trial.error < _TOLERANCE * trial.error + EXACT
        point, error, damping = trial, trial.error, max(damping / 8, 1e-14)
        if settled:
            break
    return point


def covariance_root(run: FreeRun, point: Candidate) -> FloatArray:
    """(rows, k) R, where RᵀR is Newey and West's covariance of the refined weights.

    It allows for noise that varies with the level, and for errors that last a while.
    """
    table = run.linearized(point)[0][run.stretches.measured]
    scores = np.linalg.pinv(table[:, :-1], rcond=1e-14).T * table[:, -1:]
    span = max(1, round(len(scores) ** (1 / 3)))
    sums = np.cumsum(np.pad(scores, [(span, span), (0, 0)]), axis=0)
    return (sums[span:] - sums[:-span]) / np.sqrt(span)
