"""The Frisch scheme for the whole model at once.

Noise accounts for all of the one-step error only at some variances: those of the Frisch
curve, where the corrected moment matrix is singular. Of those, the true ones leave
errors that do not correlate with earlier rows. All variances here are standardised.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import least_squares, nnls

from .._utils.sampling import spread_rows
from .._utils.typing import BoolArray, FloatArray
from ._equations import Equations, Solver, weight_curvature
from ._frisch import MAX_SOUGHT
from ._grid import Grid
from ._partition import coarsened
from ._sensors import Sensors

_N_SHIFTS = 3

# Bounds the table of earlier rows, in numbers.
_MAX_ENTRIES = 5_000_000

# Earlier rows must predict what an input's noise does to the fit this many times better
# than chance would (the first-stage F statistic of instrumental variables).
_MIN_STRENGTH = 3.0

# A residual variance below this is rounding.
_EXACT = 1e-11


@dataclass(frozen=True, eq=False)
class NoiseEstimate:
    """(sensors,) variances, and which were taken as zero for want of evidence."""

    variances: FloatArray
    assumed: BoolArray


def _loadings(solver: Solver, parameters: FloatArray, sensors: Sensors) -> FloatArray:
    """(outputs, sensors) variance of the one-step error per unit of each sensor's."""
    through_columns = sensors.membership @ solver.equations.squared_slopes(parameters)
    return through_columns.T + np.eye(sensors.n_outputs, len(sensors))


def _design(grid: Grid, rows: FloatArray) -> FloatArray:
    weights = grid.locate(rows).weights().toarray()
    return np.column_stack([rows, np.ones(len(rows)), weights])


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Equations on a coarse grid, and their moments with earlier rows.

    Attributes
    ----------
    design : (instruments, k) the design, projected on an orthonormal basis of earlier rows
    targets : (instruments, outputs) the targets, likewise
    curvature : for each axis, (instruments, vertices) `weight_curvature`, likewise
    """

    solver: Solver
    sensors: Sensors
    design: FloatArray
    targets: FloatArray
    curvature: list[FloatArray]

    @classmethod
    def gather(
        cls, grid: Grid, rows: FloatArray, targets: FloatArray, sensors: Sensors
    ) -> Self:
        # A gap in the record only puts an earlier row further back, which does no harm.
        shifts = sensors.clear_shifts(_N_SHIFTS)
        width = _N_SHIFTS * (rows.shape[1] + 1 + grid.n_vertices)
        now = np.arange(len(rows))
        now = now[spread_rows(len(now), max(_MAX_ENTRIES // width, 10 * width))]
        earlier = np.hstack(
            [_design(grid, rows[np.maximum(now - k, 0)]) for k in shifts]
        )
        powers, axes = np.linalg.eigh(earlier.T @ earlier)
        kept = powers > 1e-9 * powers[-1]
        whitener = (axes[:, kept] / np.sqrt(powers[kept])).T
        return cls(
            Equations.of(grid, rows[now], targets[now]).guarded(),
            sensors,
            whitener @ (earlier.T @ _design(grid, rows[now])),
            whitener @ (earlier.T @ targets[now]),
            [
                whitener @ (earlier.T @ weight_curvature(grid, rows[now], axis))
                for axis in range(len(grid.columns))
            ],
        )

    def _effects(self, inputs: list[int]) -> FloatArray:
        """(inputs, k, outputs) change of parameters as noise moves from outputs to each."""
        solver, sensors, m = self.solver, self.sensors, self.sensors.n_outputs
        start = solver.solve()
        loadings = _loadings(solver, start, sensors)
        moves = np.eye(len(sensors))[inputs]
        moves[:, :m] = -(np.linalg.pinv(loadings[:, :m]) @ loadings[:, inputs]).T
        inverse = solver.whitener @ solver.whitener.T
        return np.array(
            [
                inverse
                @ (solver.equations.noise_moments(move[sensors.of_column]) @ start)
                for move in moves
            ]
        )

    def told_apart(self, inputs: list[int]) -> list[int]:
        """The inputs whose noise can be told from the outputs' and from each other's."""
        if not inputs:
            return []
        equations, effects = self.solver.equations, self._effects(inputs)
        whole = np.tensordot(effects, equations.gram @ effects, ([1, 2], [1, 2]))
        projected = (self.design @ effects).reshape(len(inputs), -1)
        seen = projected @ projected.T / len(self.design)
        left = np.flatnonzero(np.diag(whole) > _EXACT)
        while len(left):
            block = np.ix_(left, left)
            # Each column is one input's effect, less what the others can mimic.
            own = np.linalg.inv(seen[block] + 1e-9 * np.diag(np.diag(whole)[left]))
            strength = np.diag(own) / (own * (whole[block] @ own)).sum(axis=0)
            if strength.min() >= _MIN_STRENGTH and len(left) < MAX_SOUGHT:
                break
            # Inputs that mimic each other are all weak; giving up the one that matters
            # least may be enough to tell the rest.
            weak = strength < _MIN_STRENGTH
            matter = np.where(weak | ~weak.any(), np.diag(whole)[left], np.inf)
            left = np.delete(left, matter.argmin())
        return [inputs[i] for i in left]

    def search(self, variances: FloatArray, sought: BoolArray) -> FloatArray:
        """Set the `sought` variances: on the Frisch curve, with the least correlation."""
        solver, sensors = self.solver, self.sensors
        start = solver.solve()
        errors = np.maximum(solver.residual_variance(start), _EXACT)
        # The variance at which a sensor alone would account for some output's error.
        reach = 1 / np.maximum((_loadings(solver, start, sensors).T / errors).max(1), 1)
        # This puts the distance from the curve, like the correlations, in standard errors.
        weight = np.sqrt(solver.equations.n_rows)

        def filled(shares: FloatArray) -> FloatArray:
            trial = variances.copy()
            trial[sought] = shares * reach[sought]
            return trial

        def misfit(shares: FloatArray) -> FloatArray:
            trial = filled(shares)
            parameters = solver.solve(trial[sensors.of_column])
            explained = _loadings(solver, parameters, sensors) @ trial
            off_curve = (solver.residual_variance(parameters) - explained) / errors
            blur = solver.equations.blur(
                self.curvature, parameters, trial[sensors.of_column]
            )
            correlation = (self.targets + blur - self.design @ parameters) / np.sqrt(
                errors
            )
            return np.append(correlation, weight * off_curve)

        # Far along the curve the caps take over and make false minima, so the search
        # sets out from the end where the inputs are nearly exact.
        is_output = np.flatnonzero(sought) < sensors.n_outputs
        guess = np.where(is_output, 0.8, 0.01)
        found = least_squares(
            misfit, guess, bounds=(0, 1 / reach[sought]), diff_step=1e-5, max_nfev=50
        )
        # The search only approaches its bound; what is left there means no noise.
        return filled(np.where(found.x < 1e-6, 0, found.x))


def _within_curve(
    solver: Solver, sensors: Sensors, variances: FloatArray, sought: BoolArray
) -> FloatArray:
    """Shrink the `sought` variances until they explain no more error than there is.

    What a coarse grid cannot follow passes for noise there, but not on a finer one.
    """
    parameters = solver.solve(variances[sensors.of_column])
    loadings = _loadings(solver, parameters, sensors)
    room = solver.residual_variance(parameters) - loadings @ (variances * ~sought)
    claimed = loadings @ (variances * sought)
    share = np.maximum(room, 0).sum() / max(claimed.sum(), _EXACT)
    return np.where(sought, variances * min(share, 1.0), variances)


def remaining_variances(
    solver: Solver, parameters: FloatArray, sensors: Sensors, stated: FloatArray
) -> FloatArray:
    """Give the sensors that are NaN in `stated` the error that the others leave."""
    unknown, variances = np.isnan(stated), np.nan_to_num(stated)
    if unknown.any():
        loadings = _loadings(solver, parameters, sensors)
        left = solver.residual_variance(parameters) - loadings @ variances
        variances[unknown] = nnls(loadings[:, unknown], left)[0]
    return variances


def fit_joint(
    grid: Grid,
    rows: FloatArray,
    targets: FloatArray,
    sensors: Sensors,
    stated: FloatArray,
) -> tuple[FloatArray, NoiseEstimate]:
    """The (k, outputs) parameters and the noise; `stated` is NaN where unknown."""
    equations = Equations.of(grid, rows, targets)
    variances, sought = np.nan_to_num(stated), np.isnan(stated)
    assumed = np.zeros(len(sensors), dtype=bool)
    in_rows = sensors.membership.any(axis=1)
    solver = equations.guarded() if (stated[in_rows] != 0).any() else equations.plain()
    noisy = solver.residual_variance(solver.solve()).max() > _EXACT
    if noisy and sought[in_rows].any():
        evidence = _Evidence.gather(coarsened(grid), rows, targets, sensors)
        inputs = [s for s in range(sensors.n_outputs, len(sensors)) if sought[s]]
        assumed[inputs] = True
        assumed[evidence.told_apart(inputs)] = False
        sought &= ~assumed
        if sought[in_rows].any():
            variances = evidence.search(variances, sought)
            variances = _within_curve(solver, sensors, variances, sought)
    parameters = solver.solve(variances[sensors.of_column])
    # An output with no lag among the columns has had no say in the correction.
    variances[np.isnan(stated) & ~in_rows] = np.nan
    variances = remaining_variances(solver, parameters, sensors, variances)
    return parameters, NoiseEstimate(variances, assumed)
