"""The order in which refinement minimises: short runs, long runs, more rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._utils.protocols import Tunable
from .._utils.typing import BoolArray, FloatArray
from .containment import contain
from .disturbance import Disturbance
from .free_run_error import Estimate, FreeRunError
from .optimizer import Objective, minimize
from .problem import Problem
from .sensitivities import RESTART
from .stress import Stress

_RIDGE = 25.0
# (horizon, iterations): short runs first, whose error has fewer poor minima.
_SHORT = 20
_WARM_UP = ((1, 8), (_SHORT, 10), (None, 20))
# A model is loose if it has more parameters than this for each error that is new,
# and has lost its way
# if the objective is higher by this.
_LOOSE, _LOST = 0.04, 0.3
_MAX_ITER, _FOLD_ITER, _FINE_TOLERANCE = 30, 12, 5e-4
# The model goes on to stretches that grow by a factor, and takes fewer steps on each as
# they cost more.
_GROWTH, _ROW_STEPS = 5, 300_000


@dataclass(eq=False)
class Tuner:
    """Minimises the error on a standardised problem, under stress runs if it has any."""

    problem: Problem
    penalty: float
    stress: Stress | None

    @cached_property
    def error(self) -> FreeRunError:
        return FreeRunError.on(self.problem)

    def goal(self, error: FreeRunError, noise: Disturbance | None = None) -> Objective:
        """The objective for errors that are like `noise`, or else all alike."""
        variances = np.full(len(error.slack), 0.01)
        if noise is not None:
            error, variances = error.against(error.targets, noise), noise.variance
        stress = self.stress.error if self.stress else None
        ridge, firmness = min(self.penalty, _RIDGE), error.firmness(variances)
        return Objective(error, stress, self.penalty, ridge, firmness)

    def residuals(self, estimate: Estimate) -> FloatArray:
        return self.error.residuals(estimate)

    def disturbance(self, estimate: Estimate) -> Disturbance:
        return Disturbance.fitted(
            self.residuals(estimate), self.error.actions == RESTART
        )

    def warm_up(self, start: Tunable, fresh: bool) -> Estimate:
        """Take a start through runs of growing length; a tuned one needs the last alone."""
        hidden = self.problem.has_hidden
        for horizon, max_iter in _WARM_UP[hidden:] if fresh else _WARM_UP[-1:]:
            goal = self._warm_up_goals[horizon]
            estimate = Estimate(start) if horizon == 1 else goal.data.start(start)
            estimate = minimize(goal, estimate, max_iter)
            start = estimate.model
        return estimate

    def on_differences(self, start: Tunable) -> Estimate:
        """Take a start through long runs whose errors count as a random walk."""
        ones = np.ones(len(self.error.slack))
        partials, step = np.tile([0.999, 0.0], (len(ones), 1)), 0.002 * ones
        walk = Disturbance(partials, ones, step, step, ones)
        return minimize(self.goal(self.error, walk), self.error.start(start), _MAX_ITER)

    @cached_property
    def _warm_up_goals(self) -> dict[int | None, Objective]:
        return {h: self.goal(FreeRunError.on(self.problem, h)) for h, _ in _WARM_UP}

    def placed(self, model: Tunable, noise: Disturbance) -> Estimate:
        """`model` as it is, with the first states that suit it."""
        goal, estimate = self.goal(self.error, noise), self.error.start(model)
        if estimate.shifts.size == 0:
            return estimate
        moved = Estimate(model, goal.normal_equations(estimate)[2][..., -1].copy())
        return min(estimate, moved, key=goal.value)

    def best(self, starts: list[Estimate], noise: Disturbance) -> Estimate:
        """The most promising start, simplified if it can be."""
        goal = self.goal(self.error, noise)
        best = min((minimize(goal, s, _MAX_ITER // 3) for s in starts), key=goal.value)
        if best.model.simplify is None:
            return best
        rows = self.problem.rows(self.error.trace(best))
        return best._replace(model=best.model.simplify(best.model, rows))

    def converge(self, estimate: Estimate, noise: Disturbance) -> Estimate:
        n_steps = min(max(_ROW_STEPS // len(self.problem), 2), _MAX_ITER)
        return minimize(
            self.goal(self.error, noise), estimate, n_steps, _FINE_TOLERANCE
        )

    def refit(
        self,
        estimate: Estimate,
        noise: Disturbance,
        rows: BoolArray,
        colour: Disturbance,
    ) -> Tunable:
        """Where a few steps lead if only `rows` were measured; `colour` is the errors' own."""
        targets = np.where(rows[:, None], self.error.targets, np.nan)
        goal = self.goal(replace(self.error, targets=targets), noise)
        if goal.data.n_errors == 0:
            return estimate.model
        if goal.escaped(estimate.model) == 0:
            goal = replace(goal, stress=None)
        worth = np.sqrt(colour.innovation / colour.variance).mean()
        if estimate.model.free.sum() > _LOOSE * worth * goal.data.n_errors:
            # From where it is, a loose model would keep much of what the other rows taught
            # it. Short runs make it forget; but it must find its way back.
            short = replace(self._warm_up_goals[_SHORT].data, targets=targets)
            forget = replace(self.goal(short, noise), stress=None)
            model = minimize(forget, short.start(estimate.model), _FOLD_ITER // 4).model
            fresh = minimize(goal, estimate._replace(model=model), _FOLD_ITER)
            if goal.value(fresh) < goal.value(estimate) + _LOST:
                return fresh.model
        tolerance = max(2 / goal.data.n_errors, _FINE_TOLERANCE)
        return minimize(goal, estimate, _FOLD_ITER, tolerance, 1e-6).model

    def grown(self, estimate: Estimate, noise: Disturbance, whole: Problem) -> Tunable:
        """The model after ever more of `whole`, of which this problem is a part."""
        tuner, n_rows = self, len(self.problem)
        while len(tuner.problem) < len(whole):
            n_rows *= _GROWTH
            tuner = Tuner(whole.thinned(n_rows), self.penalty, tuner.stress)
            estimate = tuner.converge(tuner.placed(estimate.model, noise), noise)
        return estimate.model

    def contained(
        self, estimate: Estimate, noise: Disturbance, pool: Stress | None
    ) -> Estimate:
        """The model with its escapes from a pool of stress runs repaired."""
        return (
            contain(estimate, self.goal(self.error, noise), pool) if pool else estimate
        )
