"""A linear model of one signal, which says what a reading should have been."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import solveh_banded

from ..._utils.sampling import spread_rows
from ..._utils.typing import BoolArray, FloatArray, IntArray
from ..regression import least_squares
from .blocks import ORDER, Block
from .series import quantile

_FIT_ROWS, _ROWS_A_TERM = 2000, 8
# Unknowns this far apart are taken as independent, and share a column of the inverse.
_PROBES = 16


@dataclass(frozen=True, eq=False)
class Interpolator:
    """``a(q) y = drive + innovation``, at the rows that are `inside` a segment.

    Attributes
    ----------
    noise : the usual size of an innovation
    centre, slack : a rough guess at each row and its error, for where the model is mute
    """

    a: FloatArray
    drive: FloatArray
    inside: BoolArray
    noise: float
    centre: FloatArray
    slack: float

    @classmethod
    def fit(cls, block: Block, rows: IntArray) -> Self:
        """Least squares at `rows`, with as many lags as they can bear."""
        values, drivers, centre = block.values, block.drivers, block.centre
        rows = rows[spread_rows(len(rows), _FIT_ROWS)]
        n_terms = len(rows) // _ROWS_A_TERM
        order = min(ORDER, n_terms)
        n_lags = min(ORDER + 1, (n_terms - order) // max(drivers.shape[1], 1))
        past = rows[:, None] - np.arange(ORDER + 1)
        design = np.hstack(
            [
                np.ones((len(rows), 1)),
                values[past[:, 1 : order + 1]],
                drivers[past[:, :n_lags]].reshape(len(rows), -1),
            ]
        )
        coef = least_squares(design.T, values[rows])
        a = np.concatenate([[1.0], -coef[1 : order + 1], np.zeros(ORDER - order)])
        drive = np.full(len(values), coef[0])
        for lag, gains in enumerate(
            coef[order + 1 :].reshape(n_lags, drivers.shape[1])
        ):
            drive[lag:] += drivers[: len(values) - lag] @ gains
        # Two thirds of Gaussian errors lie within one standard deviation.
        noise = max(
            quantile(np.abs(values[rows] - design @ coef), 0.68), block.least_noise
        )
        slack = noise + quantile(np.abs(values[rows] - centre[rows]), 0.8)
        return cls(a, drive, block.inside, noise, centre, slack)

    def innovations(self, values: FloatArray) -> FloatArray:
        """In units of `noise`."""
        errors = np.convolve(values, self.a)[:-ORDER] - self.drive
        return errors * self.inside / self.noise

    def pull(self, innovations: FloatArray) -> FloatArray:
        """How hard the innovations that each reading enters pull on it."""
        return np.asarray(np.correlate(innovations, self.a, "full")[ORDER:], float)

    def fill(self, values: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """`values` with the likeliest ones at `rows`, and the standard errors of those."""
        filled = values.copy()
        if len(rows) == 0:
            return filled, np.empty(0)
        filled[rows] = self.centre[rows]
        reach = np.arange(ORDER + 1)
        weights = (
            np.append(self.inside, np.zeros(ORDER))[rows[:, None] + reach] * self.a
        )
        padded = np.append(self.a, np.zeros(ORDER + 1))
        bands = np.zeros((min(ORDER + 1, len(rows)), len(rows)))
        for k, band in enumerate(bands):
            apart = np.minimum(rows[k:] - rows[: len(rows) - k], ORDER + 1)
            band[: len(apart)] = (weights[k:] * padded[apart[:, None] + reach]).sum(1)
        bands[0] += (self.noise / self.slack) ** 2 + 1e-10 * bands[0]
        probes = np.arange(len(rows))[:, None] % _PROBES == np.arange(_PROBES)
        sides = np.column_stack([self.pull(self.innovations(filled))[rows], probes])
        solved = solveh_banded(bands, sides, lower=True, check_finite=False)
        filled[rows] -= self.noise * solved[:, 0]
        variances = np.maximum(solved[:, 1:][probes], 1 / bands[0])
        return filled, self.noise * np.sqrt(variances)
