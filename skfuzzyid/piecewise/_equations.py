"""The normal equations of a continuous piecewise affine map, corrected for noise.

The map is a plane in all d columns plus a bend at each vertex, so its parameters are
d slopes, a constant and the bends. The bends are held orthogonal to every plane over
the vertices. That leaves one free value a vertex, and makes the plane the map's trend.
Rows and targets are standardised, and every moment is a mean over the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag, cholesky, null_space, solve_triangular
from scipy.sparse import csr_array, vstack

from .._utils.typing import FloatArray
from ._grid import Grid

# Just enough to make collinear columns and unvisited vertices solvable. The bends' is
# the larger, so that what the data leaves open goes to the plane.
_PLANE_RIDGE, _BEND_RIDGE = 1e-14, 1e-9

# Below this residual variance the pull on the bends fades in proportion, so that clean
# data is fitted exactly.
_NOISY = 0.05

# The largest share of the data's spread, in any direction among the bends, that the
# correction may put down to noise.
_BEND_CAP = 0.45

# The plane rests on all n rows, so its share may come within _MARGIN / √n of one.
_MARGIN = 10.0

# Half the stencil, in standard deviations, over which a kink counts as curvature.
_STENCIL = 0.25


def weight_curvature(grid: Grid, rows: FloatArray, axis: int) -> csr_array:
    """(n, vertices) second differences of the weights along one axis."""
    step = np.zeros(rows.shape[1])
    step[grid.columns[axis]] = _STENCIL
    below, at, above = (grid.locate(rows + k * step).weights() for k in (-1, 0, 1))
    return (below - 2 * at + above) / _STENCIL**2


@dataclass(frozen=True, eq=False)
class Equations:
    """Moments of the design [rows, 1, weights], which has k = d + 1 + vertices columns.

    Attributes
    ----------
    gram : (k, k) of the design with itself
    cross : (k, outputs) of the design with the targets
    power : (outputs,) of each target with itself
    drifts : (axes, vertices) the weights' mean derivative along each axis
    roughness : for each axis, (vertices, vertices) of those derivatives with themselves
    curvature : for each axis, (k, vertices) of the design with `weight_curvature`
    basis : (k, free) columns that span the allowed parameters, the plane's first
    """

    grid: Grid
    n_rows: int
    gram: FloatArray
    cross: FloatArray
    power: FloatArray
    drifts: FloatArray
    roughness: list[csr_array]
    curvature: list[csr_array]
    basis: FloatArray

    @classmethod
    def of(cls, grid: Grid, rows: FloatArray, targets: FloatArray) -> Self:
        n, location = len(rows), grid.locate(rows)
        plane, weights = np.column_stack([rows, np.ones(n)]), location.weights()
        mixed = weights.T @ plane
        gram = np.block(
            [[plane.T @ plane, mixed.T], [mixed, (weights.T @ weights).toarray()]]
        )
        drifts = np.empty((len(grid.columns), grid.n_vertices))
        roughness, curvature = [], []
        for axis in range(len(grid.columns)):
            derivatives = location.derivatives(axis)
            drifts[axis] = derivatives.sum(axis=0) / n
            roughness.append(derivatives.T @ derivatives / n)
            second = weight_curvature(grid, rows, axis) / n
            blocks = [csr_array(plane.T @ second), weights.T @ second]
            curvature.append(vstack(blocks, format="csr"))
        places = grid.coordinates(np.arange(grid.n_vertices))
        places = (places - places.mean(axis=0)) / np.ptp(places, axis=0)
        bends = null_space(np.vstack([places.T, np.ones(len(places))]))
        return cls(
            grid,
            n,
            gram / n,
            np.vstack([plane.T @ targets, weights.T @ targets]) / n,
            (targets**2).mean(axis=0),
            drifts,
            roughness,
            curvature,
            block_diag(np.eye(plane.shape[1]), bends),
        )

    @property
    def n_columns(self) -> int:
        return len(self.gram) - self.grid.n_vertices - 1

    def noise_moments(self, variances: FloatArray) -> FloatArray:
        """(k, k) part of `gram` that noise of these (d,) variances accounts for."""
        d, moments = self.n_columns, np.zeros_like(self.gram)
        moments[range(d), range(d)] = variances
        for axis, column in enumerate(self.grid.columns):
            drift = variances[column] * self.drifts[axis]
            moments[column, d + 1 :] = moments[d + 1 :, column] = drift
            moments[d + 1 :, d + 1 :] += (
                variances[column] * self.roughness[axis].toarray()
            )
        return moments

    def blur(
        self, curvature: list[Any], parameters: FloatArray, variances: FloatArray
    ) -> Any:
        """How far noise lifts the map at its kinks, ½ Σ variance × second derivative.

        `curvature` holds, for each axis, the moments of anything with `weight_curvature`.
        """
        bends = parameters[self.n_columns + 1 :]
        return sum(
            variances[column] / 2 * (moments @ bends)
            for column, moments in zip(self.grid.columns, curvature, strict=True)
        )

    def squared_slopes(self, parameters: FloatArray) -> FloatArray:
        """(d, outputs) mean squared derivative of the map along each column."""
        slopes, bends = parameters[: self.n_columns], parameters[self.n_columns + 1 :]
        squares = slopes**2
        for axis, column in enumerate(self.grid.columns):
            squares[column] += 2 * slopes[column] * (self.drifts[axis] @ bends)
            squares[column] += (bends * (self.roughness[axis] @ bends)).sum(axis=0)
        return squares

    def solver(self, pull: float | FloatArray = 0.0) -> "Solver":
        """Factorise, with each bend drawn to zero by `pull` rows' worth of data."""
        ridge = np.full(len(self.gram), _PLANE_RIDGE * (self.n_columns + 1))
        ridge[self.n_columns + 1 :] = _BEND_RIDGE + pull / self.n_rows
        lower = cholesky(
            self.basis.T @ (self.gram + np.diag(ridge)) @ self.basis, lower=True
        )
        whitener = solve_triangular(lower, self.basis.T, lower=True).T
        n_fitted = whitener.shape[1] - ridge @ (whitener**2).sum(axis=1)
        return Solver(self, whitener, float(n_fitted))

    def _noisiness(self) -> float:
        """From 0 if the grid fits the data exactly, to 1 for a noisy record."""
        free = self.solver()
        if self.n_rows < free.n_fitted + 1:
            return 1.0
        return min(1.0, free.residual_variance(free.solve()).max() / _NOISY)

    def guarded(self) -> "Solver":
        """A solver that pulls every vertex towards the plane."""
        # The error that the correction amplifies grows as the root of the row count.
        pull = 1.5 + 0.02 * np.sqrt(self.n_rows)
        return self.solver(pull * self._noisiness())

    def plain(self) -> "Solver":
        """A solver that pulls only the vertices with less than one row's weight."""
        seen = self.n_rows * np.diag(self.gram)[self.n_columns + 1 :]
        return self.solver(np.maximum(1 - seen, 0) * self._noisiness())


@dataclass(frozen=True, eq=False)
class Solver:
    """Equations in a basis where their matrix, with the pull, is the identity.

    Attributes
    ----------
    whitener : (k, free) that basis; its first d + 1 columns still span the planes
    n_fitted : the effective number of parameters
    """

    equations: Equations
    whitener: FloatArray
    n_fitted: float

    def solve(self, variances: FloatArray | None = None) -> FloatArray:
        """(k, outputs) parameters, given the (d,) noise variances of the columns."""
        equations, whitener = self.equations, self.whitener
        if variances is None or not variances.any():
            return whitener @ (whitener.T @ equations.cross)
        inverse = self._corrected_inverse(variances)
        first = inverse(equations.cross)
        # Noise also rounds off the kinks. Undoing that once recovers most of the loss;
        # iterating would sharpen the sampling error as well.
        return inverse(
            equations.cross + equations.blur(equations.curvature, first, variances)
        )

    def _corrected_inverse(
        self, variances: FloatArray
    ) -> Callable[[FloatArray], FloatArray]:
        """Multiplication by the inverse of the matrix less its capped noise moments."""
        equations, whitener = self.equations, self.whitener
        noise = whitener.T @ equations.noise_moments(variances) @ whitener
        split = equations.n_columns + 1
        # Eliminating the plane first lets it and the bends each have their own cap.
        shares, axes = np.linalg.eigh(noise[:split, :split])
        cap = max(1 - _MARGIN / np.sqrt(equations.n_rows), _BEND_CAP)
        kept = np.sqrt(cap / np.maximum(shares, cap))
        coupling = kept[:, None] * (axes.T @ noise[:split, split:])
        plane_gain = 1 / (1 - np.minimum(shares, cap))[:, None]
        shares, modes = np.linalg.eigh(
            noise[split:, split:] + coupling.T @ (plane_gain * coupling)
        )
        bend_gain = 1 / (1 - np.minimum(shares, _BEND_CAP))[:, None]

        def inverse(cross: FloatArray) -> FloatArray:
            right = whitener.T @ cross
            plane = plane_gain * (axes.T @ right[:split])
            bends = modes @ (
                bend_gain * (modes.T @ (right[split:] + coupling.T @ plane))
            )
            plane = axes @ (plane + plane_gain * (coupling @ bends))
            return whitener @ np.vstack([plane, bends])

        return inverse

    def residual_variance(self, parameters: FloatArray) -> FloatArray:
        """(outputs,) variance of the one-step errors, allowing for the parameters."""
        equations = self.equations
        change = parameters * (equations.gram @ parameters - 2 * equations.cross)
        spare = max(equations.n_rows - self.n_fitted, 1.0)
        return np.maximum(equations.power + change.sum(axis=0), 0) * (
            equations.n_rows / spare
        )
