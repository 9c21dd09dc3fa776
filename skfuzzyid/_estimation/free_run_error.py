"""The error of runs over a record, as a function of the model."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from .._utils.blas import SYRK
from .._utils.protocols import (
    LaggedColumns,
    Tunable,
    derivative_pointer,
    kernel_pointer,
)
from .._utils.typing import FloatArray, IntArray
from .disturbance import Disturbance
from .problem import Problem
from .sensitivities import RESTART, SKIP, compiled_sweep

_NO_MATRIX, _NO_CUBE = np.empty((0, 0)), np.empty((0, 0, 0))
# The pieces' first states are parameters too, unless their normal equations would hold
# more numbers than this, or a state more values than this.
_MAX_CROSS, _MAX_STATE = 5e6, 100


class Estimate(NamedTuple):
    """A model, and how far each piece's first state lies from the table's."""

    model: Tunable
    shifts: FloatArray = _NO_MATRIX


@dataclass(frozen=True, eq=False)
class FreeRunError:
    """Runs over a standardised table of signals, and their targets.

    Attributes
    ----------
    actions : (n,) what the run does at each row
    box : (2, channels) the limits of the run
    slack : (outputs,) the error that costs nothing
    n_errors : the number of targets that the runs pass
    ar, gains : the filter that whitens and weighs the errors, if any
    """

    table: FloatArray
    targets: FloatArray
    actions: IntArray
    columns: LaggedColumns
    box: FloatArray
    slack: FloatArray
    n_errors: int
    ar: FloatArray = field(default_factory=lambda: _NO_MATRIX)
    gains: FloatArray = field(default_factory=lambda: _NO_CUBE)

    @classmethod
    def on(cls, problem: Problem, horizon: int | None = None) -> Self:
        targets = np.ascontiguousarray(problem.targets)
        actions = problem.schedule(horizon)
        return cls(
            *(problem.table, targets, actions, problem.columns),
            np.array(problem.box, order="C"),
            np.zeros(targets.shape[1]),
            int((~np.isnan(targets[actions != SKIP])).sum()),
        )

    def against(self, targets: FloatArray, disturbance: Disturbance) -> Self:
        """The innovations of these targets under `disturbance`, each output in its unit."""
        measured = ~np.isnan(targets) & (self.actions != SKIP)[:, None]
        ar = disturbance.ar if disturbance.ar.any() else _NO_MATRIX
        gains = disturbance.gains(measured, self.actions == RESTART)
        return replace(
            self, targets=targets, n_errors=int(measured.sum()), ar=ar, gains=gains
        )

    def start(self, model: Tunable) -> Estimate:
        """`model`, with room for the pieces' first states where that is affordable."""
        n_pieces, k = int((self.actions == RESTART).sum()), len(self.columns.past)
        size = n_pieces * k * (len(model.step.floats) + k)
        fits = size <= _MAX_CROSS and k <= _MAX_STATE
        return Estimate(model, np.zeros((n_pieces, k)) if fits else _NO_MATRIX)

    def firmness(self, variances: FloatArray) -> FloatArray:
        """(pieces, k) the precision of the table's first states, given the errors' size."""
        channels, lags = self.columns.past.T
        rows = np.flatnonzero(self.actions == RESTART)[:, None] - lags
        outputs = np.minimum(channels, len(variances) - 1)
        measured = (channels == outputs) & ~np.isnan(self.targets[rows, outputs])
        return np.where(measured, 1 / variances[outputs], 1.0)

    def spectral_radius(self, model: Tunable) -> float:
        """The size of an affine model's largest pole; 0 for any other, or a very long one."""
        columns, step = self.columns, model.step
        n_fed, own = columns.n_outputs, columns.is_output
        if not (model.affine and own.any()) or len(columns.past) > _MAX_STATE:
            return 0.0
        by_row = np.zeros((n_fed, len(own)))
        model.derivatives(
            *(step.floats, step.integers, np.zeros(len(own)), np.empty(n_fed)),
            *(np.empty(step.n_work), by_row, np.empty((n_fed, len(step.floats)))),
        )
        heads = np.flatnonzero(columns.past[:, 1] == 1)
        A = np.eye(len(columns.past), k=-1)
        A[heads] = 0
        A[np.ix_(heads, heads[columns.signals[own]] + columns.lags[own] - 1)] = by_row[
            :, own
        ]
        return (
            float(np.abs(np.linalg.eigvals(A)).max())
            if np.isfinite(A).all()
            else np.inf
        )

    def total(self, estimate: Estimate, give_up: float = np.inf) -> float:
        """The sum of squared errors; one value past `give_up` is as good as another."""
        return self._sweep(estimate, give_up, _NO_MATRIX, _NO_MATRIX, _NO_CUBE)

    def trace(self, estimate: Estimate) -> FloatArray:
        """(n, channels) the run; NaN outside the pieces."""
        trace = np.full((len(self.table), self.columns.n_outputs), np.nan)
        self._sweep(estimate, np.inf, trace, _NO_MATRIX, _NO_CUBE)
        return trace

    def residuals(self, estimate: Estimate) -> FloatArray:
        return self.targets - self.trace(estimate)[:, : len(self.slack)]

    def normal_equations(self, estimate: Estimate) -> tuple[FloatArray, FloatArray]:
        """BᵀB for B = [J, e], and each piece's rows of it for B = [J, e, J by shifts].

        Of each square part, only the lower triangle is filled.
        """
        n = len(estimate.model.step.floats) + 1
        width = n + estimate.shifts.shape[1]
        gram, cross = (
            np.zeros((width, width)),
            np.zeros((*estimate.shifts.shape, width)),
        )
        self._sweep(estimate, np.inf, _NO_MATRIX, gram, cross)
        return gram[:n, :n], cross

    def _sweep(self, estimate: Estimate, give_up: float, *results: FloatArray) -> float:
        model, columns = estimate.model, self.columns
        step = model.step
        return compiled_sweep()(
            *(kernel_pointer(step.kernel), derivative_pointer(model.derivatives), SYRK),
            *(step.floats, step.integers, np.empty(step.n_work)),
            *(columns.signals, columns.lags, columns.past, estimate.shifts),
            *(self.table, self.targets, self.actions, self.box, self.slack),
            *(self.ar, self.gains, give_up, *results),
        )
