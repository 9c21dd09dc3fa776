"""The estimator of Simani and Fantuzzi: one Frisch scheme in each region.

In each region, a generalised eigenvalue gives the point along a direction of noise
variances at which the moments of [y, x, 1], less the noise, turn singular. The region's
model is the null vector there. The noise is laid out as in the paper's equation 12; its
equation 17 swaps the two variances.

Unlike the paper, this standardises the signals, caps the correction in small regions and
leaves no steps between regions. It is not the default, because noise puts rows in the
wrong regions, which the correction does not allow for.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from .._utils.typing import BoolArray, FloatArray
from ._equations import Equations
from ._frisch import (
    MAX_SOUGHT,
    ROWS_A_COLUMN,
    RegionMoments,
    best_direction,
    noise_shares,
)
from ._grid import Grid
from ._joint import NoiseEstimate, remaining_variances
from ._sensors import Sensors

# The cost compares every pair of regions, so only the busiest have a say in it.
_MAX_COMPARED = 64

# Where noise accounts for all of a region's regressors, its null vector has no output in
# it and the slopes would be infinite. So with n rows the share that noise may account for
# stays _MARGIN / √n short of one, though a half is always allowed.
_MARGIN = 4.0


@dataclass(frozen=True, eq=False)
class _LocalModels:
    """The regions' moments of [rows, targets], and the models that they give."""

    moments: RegionMoments
    sensors: Sensors

    def points(self, direction: FloatArray) -> FloatArray:
        """(r, outputs, sensors) variances at which `direction` meets the curves.

        Each output's equation adds a singularity; the one nearest the origin is last.
        """
        noise = np.append(
            direction[self.sensors.of_column], direction[: self.sensors.n_outputs]
        )
        shares = noise_shares(self.moments.covariances, noise)[0]
        return direction / np.maximum(shares[:, -self.sensors.n_outputs :, None], 1e-12)

    def planes(self, points: FloatArray) -> FloatArray:
        """(r, d + 1, outputs) slopes and constant; on the curve, the null vector."""
        moments, d = self.moments, len(self.sensors.of_column)
        shares, axes = noise_shares(
            moments.covariances[:, :d, :d], points[:, self.sensors.of_column]
        )
        caps = np.maximum(1 - _MARGIN / np.sqrt(moments.counts), 0.5)
        shares = np.minimum(shares, caps[:, None])
        along = axes.swapaxes(1, 2) @ moments.covariances[:, :d, d:]
        slopes = axes @ (along / (1 - shares[:, :, None]))
        means = moments.means[:, None]
        return np.hstack([slopes, means[:, :, d:] - means[:, :, :d] @ slopes])


def _common_direction(
    models: _LocalModels, grid: Grid, sought: BoolArray, mismatch_weight: float
) -> FloatArray:
    """Minimise the paper's cost: distance between points, and steps at the vertices."""
    paths = np.array([grid.path(number)[0] for number in models.moments.numbers])
    # Columns outside the premise stay at their mean, which is zero.
    corners = np.zeros((*paths.shape, len(models.sensors.of_column) + 1))
    corners[:, :, grid.columns] = [grid.coordinates(path) for path in paths]
    corners[:, :, -1] = 1
    first, second = np.nonzero(np.triu(paths.reshape(-1, 1) == paths.ravel(), 1))
    spread = np.eye(len(sought))[:, sought]

    def cost(direction: FloatArray) -> float:
        points = models.points(spread @ direction)
        values = (corners @ models.planes(points[:, -1])).reshape(paths.size, -1)
        mismatch = ((values[first] - values[second]) ** 2).sum()
        distance = pdist(points.reshape(-1, len(sought))).sum()
        return float(distance + mismatch_weight * mismatch)

    return spread @ best_direction(cost, spread.shape[1])


def fit_regional(
    grid: Grid,
    rows: FloatArray,
    targets: FloatArray,
    sensors: Sensors,
    stated: FloatArray,
    mismatch_weight: float,
) -> tuple[FloatArray, NoiseEstimate]:
    """As `fit_joint`. The map is the continuous one nearest to the regions' models."""
    table, labels = np.hstack([rows, targets]), grid.locate(rows).simplexes()
    moments = RegionMoments.of(table, labels, ROWS_A_COLUMN * (rows.shape[1] + 1))
    models, n_regions = _LocalModels(moments, sensors), len(moments.counts)
    sought, in_rows = np.isnan(stated), sensors.membership.any(axis=1)
    assumed = np.zeros(len(sensors), dtype=bool)
    if sought[in_rows].any() and np.nansum(stated) > 0:
        raise ValueError(
            'method="regional" cannot estimate some noise levels while others are '
            'stated to be above zero. State them all, or use method="joint".'
        )
    if n_regions == 0:
        assumed = sought & in_rows
    elif n_regions == 1 or sought.sum() > MAX_SOUGHT:
        assumed = sought & (np.arange(len(sensors)) >= sensors.n_outputs)
    sought &= ~assumed
    variances = np.where(assumed, 0, stated)
    points = np.tile(np.nan_to_num(stated), (n_regions, 1))
    if sought[in_rows].any():
        compared = _LocalModels(moments.busiest(_MAX_COMPARED), sensors)
        direction = _common_direction(compared, grid, sought, mismatch_weight)
        points = models.points(direction)[:, -1]
        variances = np.average(points, axis=0, weights=moments.counts)
    # The rows of a region too small for a model of its own keep their measured outputs.
    smoothed = targets.copy()
    for number, plane in zip(moments.numbers, models.planes(points), strict=True):
        inside = labels == number
        smoothed[inside] = rows[inside] @ plane[:-1] + plane[-1]
    parameters = Equations.of(grid, rows, smoothed).plain().solve()
    if np.isnan(variances).any():
        solver = Equations.of(grid, rows, targets).solver()
        variances = remaining_variances(solver, parameters, sensors, variances)
    return parameters, NoiseEstimate(variances, assumed)
