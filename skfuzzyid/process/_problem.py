"""One output and its inputs in standard units, and the weighting of its errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._data.known import PathBounds
from .._data.lags import MAX_LAG
from .._estimation.disturbance import Disturbance
from .._utils.typing import BoolArray, FloatArray, IntArray
from ._algebra import eliminate, whiten

# No output is taken to be more exact than this share of its variance.
_LEAST_NOISE = 1e-9
# An output with fewer values than this shows levels, and not the steps of a converter.
_FEWEST_VALUES = 6


@dataclass(frozen=True, eq=False)
class Problem:
    """What the paths to one output are estimated from.

    Attributes
    ----------
    inputs : (inputs, n) from their first values, as shares of their ranges
    output : (n,) standardised, and NaN where it was not measured
    first : (n,) marks the first row of each segment
    resting : (segments,) marks those that are known to begin at rest
    closed : (inputs,) marks those that may answer the output within a row
    known : for each input, with the gain in these units
    n_rules : for each input, the most that its curve may have
    order : the number of lags of every path; None leaves the form free
    """

    inputs: FloatArray
    output: FloatArray
    first: BoolArray
    resting: BoolArray
    closed: BoolArray
    known: list[PathBounds]
    n_rules: list[int]
    order: int | None

    def __len__(self) -> int:
        return len(self.output)

    @cached_property
    def edges(self) -> IntArray:
        return np.append(np.flatnonzero(self.first), len(self))

    @cached_property
    def measured(self) -> BoolArray:
        return ~np.isnan(self.output)

    @cached_property
    def measured_edges(self) -> IntArray:
        """`edges`, counted in measured rows."""
        return np.append(0, np.cumsum(self.measured))[self.edges]

    @cached_property
    def n_measured(self) -> int:
        return int(self.measured_edges[-1])

    @cached_property
    def longest(self) -> int:
        """The rows of the longest segment."""
        return int(np.diff(self.edges).max())

    @cached_property
    def position(self) -> IntArray:
        return np.arange(len(self)) - self.edges[:-1].repeat(np.diff(self.edges))

    @cached_property
    def reach(self) -> FloatArray:
        """(inputs,) the longest dead time that leaves a few rows to show a response."""
        rows, starts = np.arange(len(self)), self.edges[:-1]
        moved = self.inputs != self.inputs[:, rows - self.position]
        moves = np.minimum.reduceat(np.where(moved, rows, len(self)), starts, axis=1)
        room = np.maximum.reduceat(rows * self.measured, starts) - moves
        return np.clip(0.9 * room.max(axis=1) - 2, 0, MAX_LAG - 2)

    @cached_property
    def floor(self) -> float:
        """The least variance of the white noise: that of rounding, if the output has it."""
        values = np.unique(self.output[self.measured])
        rounded = _FEWEST_VALUES <= len(values) < self.n_measured
        return _LEAST_NOISE + (np.diff(values).min() ** 2 / 12 if rounded else 0.0)


@dataclass(frozen=True, eq=False)
class Weighting:
    """A disturbance model, as the filter that makes it white noise of unit variance."""

    problem: Problem
    disturbance: Disturbance

    @classmethod
    def fitted(cls, problem: Problem, residuals: FloatArray) -> Self:
        masked = np.where(problem.measured, residuals, np.nan)[:, None]
        found = Disturbance.fitted(masked, problem.first)
        if found.variance[0] < problem.floor:
            found = found.whitened()
        return cls(
            problem, replace(found, noise=np.maximum(found.noise, problem.floor))
        )

    @property
    def coloured(self) -> bool:
        return bool(self.disturbance.slow[0])

    @cached_property
    def _filter(self) -> tuple[FloatArray, FloatArray]:
        problem, disturbance = self.problem, self.disturbance
        gains = disturbance.gains(problem.measured[:, None], problem.first)[:, 0]
        gains[:, 0] /= np.sqrt(disturbance.innovation[0])
        return gains, disturbance.ar[0]

    @cached_property
    def _log_determinant(self) -> float:
        return float(-2 * np.log(self._filter[0][self.problem.measured, 0]).sum())

    def white(self, table: FloatArray, shifted: int = 0, delay: int = 0) -> FloatArray:
        """The innovations of each column, with the last `shifted` ones delayed."""
        problem = self.problem
        white = np.empty((problem.n_measured, table.shape[1]))
        whiten(table, shifted, delay, problem.edges, *self._filter, white)
        return white

    def gram(
        self, table: FloatArray, ridge: FloatArray, shifted: int = 0, delay: int = 0
    ) -> tuple[FloatArray, FloatArray]:
        """As `eliminate`, of the whitened table."""
        white = self.white(table, shifted, delay)
        return eliminate(white, self.problem.measured_edges, ridge)

    def variance(self, squares: float) -> float:
        """That of the whitened errors, from their sum of squares."""
        least = self.problem.floor / self.disturbance.noise[0]
        return float(max(squares / self.problem.n_measured, least))

    def deviance(self, squares: float) -> float:
        """-2 log likelihood, at the disturbance's most likely size."""
        variance, n = self.variance(squares), self.problem.n_measured
        return float(squares / variance + n * np.log(variance) + self._log_determinant)
