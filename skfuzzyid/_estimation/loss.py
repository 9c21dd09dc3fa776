"""The objectives on one problem, and the steps that lower them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.protocols import Tunable
from .disturbance import Disturbance
from .free_run_error import Estimate, FreeRunError
from .optimizer import Objective, minimize
from .problem import Problem
from .sensitivities import RESTART
from .stability import Stress

RIDGE = 25.0
MAX_ITER, _TOLERANCE = 30, 5e-4
# A longer record gets fewer steps, as they cost more.
_ROW_STEPS = 300_000


@dataclass(eq=False)
class Loss:
    """The objectives on one standardised problem, whose runs last at most `horizon` rows."""

    problem: Problem
    penalty: float
    stress: Stress | None
    horizon: int | None = None

    @cached_property
    def error(self) -> FreeRunError:
        return FreeRunError.on(self.problem, self.horizon)

    def on(self, problem: Problem) -> "Loss":
        same = len(problem) == len(self.problem)
        return self if same else Loss(problem, self.penalty, self.stress)

    def goal(self, noise: Disturbance | None) -> Objective:
        """For errors that are like `noise`, or else all alike."""
        error = self.error
        variances = np.full(len(error.slack), 0.01)
        if noise is not None:
            error, variances = error.against(error.targets, noise), noise.variance
        stress = self.stress.penalty if self.stress else None
        ridge = min(self.penalty, RIDGE)
        return Objective(error, stress, self.penalty, ridge, error.firmness(variances))

    def noise(self, estimate: Estimate) -> Disturbance:
        residuals = self.error.residuals(estimate)
        return Disturbance.fitted(residuals, self.error.actions == RESTART)

    def placed(self, model: Tunable, noise: Disturbance | None = None) -> Estimate:
        """`model` as it is, with the first states that suit it."""
        goal, estimate = self.goal(noise), self.error.start(model)
        if estimate.shifts.size == 0:
            return estimate
        moved = Estimate(model, goal.normal_equations(estimate)[2][..., -1].copy())
        return min(estimate, moved, key=goal.value)

    def converged(self, estimate: Estimate, noise: Disturbance) -> Estimate:
        n_steps = min(max(_ROW_STEPS // len(self.problem), 2), MAX_ITER)
        return minimize(self.goal(noise), estimate, n_steps, _TOLERANCE)

    def repaired(self, estimate: Estimate, noise: Disturbance) -> Estimate:
        stress = self.stress
        return stress.repaired(estimate, self.goal(noise)) if stress else estimate
