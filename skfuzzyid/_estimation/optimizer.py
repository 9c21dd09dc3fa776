"""Levenberg–Marquardt on the free-run error.

SciPy's solvers want the whole Jacobian. This one takes the normal equations, whose
size does not grow with the record.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg.lapack import dposv

from .._utils.protocols import Tunable
from .._utils.typing import FloatArray
from .free_run_error import Estimate, FreeRunError

# Mean squared error, on standardised outputs, below which there is only rounding.
EXACT = 1e-24
# The cost of stress runs that stay one span outside their corridor.
_STRESS_WEIGHT = 1000.0
_PATIENCE = 2


@dataclass(frozen=True, eq=False)
class Objective:
    """The log of the mean squared error, plus the penalties spread over the rows.

    The logarithm weighs the penalties against the residual variance, whatever that is,
    so they fade as the record gets longer or cleaner.

    Attributes
    ----------
    penalty, ridge : the weights of the model's own penalty, and of its ridge
    firmness : (pieces, k) the weight on each shift of a first state
    """

    data: FreeRunError
    stress: FreeRunError | None
    penalty: float
    ridge: float
    firmness: FloatArray | float = 1.0
    # The last model that the stress runs saw, and what they charged it.
    _seen: list = field(default_factory=lambda: [None, 0.0], init=False)

    def escaped(self, model: Tunable) -> float:
        if self.stress and self._seen[0] is not model:
            self._seen[:] = model, self.stress.total(Estimate(model))
        return self._seen[1]

    def _prior(self, model: Tunable) -> tuple[float, FloatArray]:
        """The penalties on the floats, and half their gradient in the floats' units."""
        floats = model.step.floats / model.unit
        moved = floats - model.anchor / model.unit
        pulls = (
            self.penalty * (model.penalty @ floats),
            self.ridge * model.shrunk * moved,
        )
        return float(floats @ pulls[0] + moved @ pulls[1]), pulls[0] + pulls[1]

    def value(self, estimate: Estimate, ceiling: float = np.inf) -> float:
        """The objective; one value past `ceiling` is as good as another."""
        n, value = self.data.n_errors, self._prior(estimate.model)[0]
        if estimate.shifts.size:
            value += np.vdot(estimate.shifts, self.firmness * estimate.shifts)
        value /= n
        total = self.data.total(estimate, n * np.exp(min(ceiling - value, 100)))
        value += np.log(total / n + EXACT)
        if value < ceiling and self.stress:
            value += (
                _STRESS_WEIGHT * self.escaped(estimate.model) / self.stress.n_errors / n
            )
        return float(value)

    def normal_equations(
        self, estimate: Estimate
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The Gauss–Newton curvature and the downhill slope, in the floats' units.

        The pieces' first states are eliminated. The third array gives them back: it
        takes (-step, 1) to the step of the shifts.
        """
        model, shifts = estimate
        gram, cross = self.data.normal_equations(estimate)
        p, variance = len(gram) - 1, gram[-1, -1] / self.data.n_errors + EXACT
        if self.stress and self.escaped(model) > 0:
            weight = variance * _STRESS_WEIGHT / self.stress.n_errors
            gram = gram + weight * self.stress.normal_equations(Estimate(model))[0]
        back = np.zeros((*shifts.shape, p + 1))
        if shifts.size:
            links, own = cross[..., : p + 1], cross[..., p + 1 :]
            own = own + own.transpose(0, 2, 1)
            diagonal = np.einsum("nkk->nk", own)
            diagonal *= 0.5 + 1e-12
            diagonal += variance * self.firmness
            links[..., p] -= variance * self.firmness * shifts
            back[:] = np.linalg.solve(own, links)
            gram = gram - links.reshape(-1, p + 1).T @ back.reshape(-1, p + 1)
        curvature, slope = gram[:p, :p], gram[p, :p] * model.unit
        if np.ndim(model.unit):
            curvature = curvature * np.outer(model.unit, model.unit)
        curvature = curvature + (variance * self.penalty) * model.penalty
        curvature.flat[:: p + 1] += variance * self.ridge * model.shrunk
        return curvature, slope - variance * self._prior(model)[1], back


def minimize(
    objective: Objective,
    estimate: Estimate,
    max_iter: int,
    tolerance: float = 2e-3,
) -> Estimate:
    """Lower the objective until two steps running gain less than `tolerance`."""
    value = objective.value(estimate)
    # A gain of less than one error's worth means nothing.
    tolerance = max(tolerance, 1 / objective.data.n_errors)
    # A whitened or restarted error hardly sees an unstable pole, so none may come or grow.
    radius = objective.data.spectral_radius
    largest = max(radius(estimate.model), 1 + 0.5 / len(objective.data.table))
    slow_steps, damping, (low, high) = 0, 1e-4, estimate.model.bounds
    for _ in range(max_iter):
        model, shifts = estimate
        floats, step = model.step.floats, np.zeros(len(model.free))
        curvature, slope, back = objective.normal_equations(estimate)
        # A parameter stays at its bound while the slope presses it there.
        pressed = np.where(slope > 0, floats >= high, floats <= low)
        if len(free := np.flatnonzero(model.free & ~pressed)) == 0:
            break
        if len(free) < len(step):
            curvature, slope = curvature[free][:, free], slope[free]
        diagonal = curvature.diagonal().copy()
        while damping < 1e4:
            curvature.flat[:: len(free) + 1] = diagonal + damping * (
                diagonal.mean() + 1e-12
            )
            _, step[free], failed = dposv(curvature.T, slope)
            step = np.clip(step * model.unit, low - floats, high - floats)
            # The shifts have no damping of their own, and must give way too in the end.
            moves = (back[..., -1] - back[..., :-1] @ step) / (1 + damping)
            trial = Estimate(model.at(floats + step), shifts + moves)
            gain = 0.0 if failed else value - objective.value(trial, value)
            if gain > 0 and radius(trial.model) <= largest:
                break
            damping *= 5
        else:
            break
        estimate, value = trial, value - gain
        slow_steps = slow_steps + 1 if gain < tolerance else 0
        # A small gain may only mean that the damping is too high: drop it faster.
        damping = max(damping / (5 if gain >= tolerance else 20), 1e-15)
        if slow_steps == _PATIENCE:
            break
    return estimate
