"""The Frisch scheme on the covariance matrices of separate regions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar

from .._utils.typing import FloatArray, IntArray

#: A region takes part if it has this many rows for each column of its matrix.
ROWS_A_COLUMN = 5

#: The most sensors whose noise is searched for at once; each adds to every step.
MAX_SOUGHT = 16

# Keeps the matrix of a noise-free or held signal invertible.
_RIDGE = 1e-12

_N_ANGLES = 33


@dataclass(frozen=True, eq=False)
class RegionMoments:
    """Of the r regions with enough rows, busiest first, in a table of k columns.

    Attributes
    ----------
    numbers, counts : (r,) each region's label and its number of rows
    means : (r, k)
    covariances : (r, k, k); centring stands for the paper's column of ones
    """

    numbers: IntArray
    counts: IntArray
    means: FloatArray
    covariances: FloatArray

    @classmethod
    def of(cls, table: FloatArray, labels: IntArray, min_rows: int) -> Self:
        order, k = np.argsort(labels, kind="stable"), table.shape[1]
        numbers, starts, counts = np.unique(
            labels[order], return_index=True, return_counts=True
        )
        kept = np.argsort(-counts, kind="stable")[: (counts >= min_rows).sum()]
        means, covariances = np.empty((len(kept), k)), np.empty((len(kept), k, k))
        for i, region in enumerate(kept):
            block = table[order[starts[region] : starts[region] + counts[region]]]
            means[i], covariances[i] = block.mean(axis=0), np.cov(block.T, bias=True)
        return cls(numbers[kept], counts[kept], means, covariances + _RIDGE * np.eye(k))

    def busiest(self, count: int) -> "RegionMoments":
        return RegionMoments(*(values[:count] for values in vars(self).values()))


def noise_shares(
    covariances: FloatArray, noise: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Generalised eigenpairs of diag(noise) against a covariance, or of stacks of them.

    The (..., k) values rise. Each is the share of the spread, along its column of the
    (..., k, k) vectors, that the (..., k) noise accounts for; so the noise divided by
    the last of them lies on the singularity curve.
    """
    whitener = np.linalg.inv(np.linalg.cholesky(covariances))
    transposed = whitener.swapaxes(-1, -2)
    values, vectors = np.linalg.eigh((whitener * noise[..., None, :]) @ transposed)
    return values, transposed @ vectors


def best_direction(cost: Callable[[FloatArray], float], n_sensors: int) -> FloatArray:
    """The (sensors,) ratios between noise variances at which `cost` is least.

    Each sensor in turn swings through a right angle against the rest. With two sensors
    that angle is the paper's π q / 2.
    """
    direction = np.ones(n_sensors)
    angles = np.linspace(1e-6, np.pi / 2 - 1e-6, _N_ANGLES)

    def turned(angle: float, sensor: int) -> FloatArray:
        rest = np.where(np.arange(n_sensors) == sensor, 0, direction)
        rest *= np.cos(angle) / np.linalg.norm(rest)
        rest[sensor] = np.sin(angle)
        return rest

    def cost_at(angle: float, sensor: int) -> float:
        return cost(turned(angle, sensor))

    for sensor in range(n_sensors - 1) if n_sensors < 3 else [*range(n_sensors)] * 3:
        # The cost has several dips, so a scan comes before the fine search.
        best = int(np.argmin([cost_at(angle, sensor) for angle in angles]))
        bracket = angles[max(best - 1, 0)], angles[min(best + 1, _N_ANGLES - 1)]
        found = minimize_scalar(cost_at, bounds=bracket, args=(sensor,))
        direction = turned(found.x, sensor)
    return direction
