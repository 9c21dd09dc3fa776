"""Levenberg–Marquardt on the free-run error.

SciPy's solvers want the whole Jacobian. This one takes the normal equations, whose
size does not grow with the record.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from .._utils.protocols import Tunable
from .._utils.typing import FloatArray
from .free_run_error import FreeRunError

# Mean squared error, on standardised outputs, below which there is only rounding.
_EXACT = 1e-24
# The cost of stress runs that stay one span outside their corridor.
_STRESS_WEIGHT = 1000.0
_PATIENCE = 3


@dataclass(frozen=True, eq=False)
class Objective:
    """The log of the mean squared error, plus the penalties spread over the rows.

    The logarithm weighs the penalties against the residual variance, whatever that is,
    so they fade as the record gets longer or cleaner.
    """

    data: FreeRunError
    stress: FreeRunError
    penalty: FloatArray

    def value(self, model: Tunable, ceiling: float = np.inf) -> float:
        """The objective; one value past `ceiling` is as good as another."""
        n, floats = self.data.n_errors, model.step.floats
        value = float(floats @ self.penalty @ floats) / n
        total = self.data.total(model, n * np.exp(min(ceiling - value, 100)))
        value += np.log(total / n + _EXACT)
        if value < ceiling:
            value += (
                _STRESS_WEIGHT * self.stress.total(model) / self.stress.n_errors / n
            )
        return float(value)

    def normal_equations(self, model: Tunable) -> tuple[FloatArray, FloatArray]:
        """The Gauss–Newton curvature and the downhill slope, up to one factor."""
        total, gram, gradient = self.data.normal_equations(model)
        variance = total / self.data.n_errors
        gram += variance * self.penalty
        gradient -= variance * self.penalty @ model.step.floats
        if self.stress.total(model, 0.0) > 0:
            _, stress_gram, stress_gradient = self.stress.normal_equations(model)
            weight = variance * _STRESS_WEIGHT / self.stress.n_errors
            gram += weight * stress_gram
            gradient += weight * stress_gradient
        return gram, gradient


def minimize(
    objective: Objective, model: Tunable, max_iter: int, tolerance: float = 2e-3
) -> Tunable:
    """Lower the objective until a few steps running gain less than `tolerance`."""
    free, value = np.flatnonzero(model.free), objective.value(model)
    damping, slow_steps = 1e-4, 0
    for _ in range(max_iter):
        curvature, slope = objective.normal_equations(model)
        curvature, slope = curvature[free][:, free], slope[free]
        size = np.eye(len(free)) * (np.trace(curvature) / len(free) + 1e-12)
        while damping < 1e4:
            _, step, failed = dposv(curvature + damping * size, slope)
            floats = model.step.floats.copy()
            floats[free] += step
            trial = model.at(floats)
            if not failed and (gain := value - objective.value(trial, value)) > 0:
                break
            damping *= 5
        else:
            break
        model, value = trial, value - gain
        slow_steps = slow_steps + 1 if gain < tolerance else 0
        # A small gain may only mean that the damping is too high: drop it faster.
        damping = max(damping / (5 if gain >= tolerance else 20), 1e-15)
        if slow_steps == _PATIENCE:
            break
    return model
