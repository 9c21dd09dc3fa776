"""Weighting the errors of one output by a model of its disturbance."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._estimation.disturbance import Disturbance
from .._utils.typing import FloatArray
from ._algebra import eliminate, whiten
from ._problem import Problem

# In an open loop, the least share of the residuals' variance that is taken to be white.
_LEAST_WHITE = 0.01


def _order(problem: Problem) -> int:
    return 2 if problem.closed.any() else 1


@dataclass(frozen=True, eq=False)
class Weighting:
    """A disturbance model, as the filter that makes it white noise of unit variance.

    Attributes
    ----------
    floor : the least variance that its white part may have
    """

    problem: Problem
    disturbance: Disturbance
    floor: float

    @classmethod
    def fitted(cls, problem: Problem, residuals: FloatArray) -> Self:
        """What a form misses is smooth, and a free disturbance model would take it all.

        The gain would then rest on the first rows after each step. So the model is kept to
        the first order and some white noise, except under feedback, which needs it right.
        """
        masked = np.where(problem.measured, residuals, np.nan)
        found = Disturbance.fitted(masked[:, None], problem.first, _order(problem))
        closed = problem.closed.any()
        if found.variance[0] < problem.floor:
            found = found.whitened()
        floor = max(problem.floor, 0.0 if closed else _LEAST_WHITE * found.slow[0])
        return cls(problem, replace(found, noise=np.maximum(found.noise, floor)), floor)

    @classmethod
    def white_noise(cls, problem: Problem, errors: FloatArray) -> Self:
        """The weighting of the plain output error, for errors as large as these."""
        size = np.array([max(np.var(errors[problem.measured]), problem.floor)])
        white = Disturbance(np.zeros((1, 2)), 0 * size, size, size, size)
        return cls(problem, white, problem.floor)

    def on(self, problem: Problem) -> Self:
        return replace(self, problem=problem)

    @property
    def n_parameters(self) -> int:
        """Those of the slow part."""
        return (1 + _order(self.problem)) * bool(self.disturbance.slow[0])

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
        least = self.floor / self.disturbance.noise[0]
        return float(max(squares / self.problem.n_measured, least))

    def deviance(self, squares: float) -> float:
        """-2 log likelihood, at the disturbance's most likely size."""
        variance, n = self.variance(squares), self.problem.n_measured
        return float(squares / variance + n * np.log(variance) + self._log_determinant)
