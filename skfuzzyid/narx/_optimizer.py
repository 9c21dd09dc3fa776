"""Levenberg–Marquardt on the free-run error.

SciPy's solvers want the whole Jacobian. This one takes the normal equations, whose
size does not grow with the record.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from .._protocols import Tunable
from ._sensitivities import FreeRunError

# Mean squared error, on standardised outputs, below which there is only rounding.
_EXACT = 1e-24


def objective(
    error: FreeRunError, model: Tunable, total: float, weight: float
) -> float:
    """Log of the mean squared error, plus the penalty spread over the rows.

    Minimising this weighs the penalty against the residual variance, whatever that is.
    """
    floats = model.step.floats
    penalty = weight * floats @ model.penalty @ floats
    return float(np.log(total / error.n_errors + _EXACT) + penalty / error.n_errors)


def minimize(
    error: FreeRunError, model: Tunable, weight: float, max_iter: int, tolerance: float
) -> tuple[Tunable, float]:
    """Lower `objective` until two steps running gain less than `tolerance` each."""
    free = np.ix_(model.free, model.free)
    damping, slow_steps, value = 1e-4, 0, np.inf
    for _ in range(max_iter):
        total, gram, gradient = error.normal_equations(model)
        value = objective(error, model, total, weight)
        floats = model.step.floats
        prior = weight * total / error.n_errors * model.penalty
        curvature, slope = (gram + prior)[free], (gradient - prior @ floats)[model.free]
        size = np.eye(len(slope)) * (np.trace(curvature) / len(slope) + 1e-12)
        give_up = error.n_errors * np.exp(min(value, 50))
        while damping < 1e4:
            try:
                factor = cho_factor(curvature + damping * size, check_finite=False)
            except LinAlgError:
                damping *= 10
                continue
            moved = floats.copy()
            moved[model.free] += cho_solve(factor, slope, check_finite=False)
            trial = model.at(moved)
            gain = value - objective(error, trial, error.total(trial, give_up), weight)
            if gain > 0:
                break
            damping *= 5
        else:
            break
        model, value, damping = trial, value - gain, max(damping / 5, 1e-15)
        slow_steps = slow_steps + 1 if gain < tolerance else 0
        if slow_steps == 3:
            break
    return model, value
