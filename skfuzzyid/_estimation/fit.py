"""An estimate with its disturbance, and its covariance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import eigh

from .._utils.protocols import Step, Tunable
from .._utils.typing import FloatArray
from .disturbance import Disturbance
from .joint_covariance import shared_deviations
from .loss import RIDGE, Loss
from .optimizer import EXACT
from .problem import Problem
from .sensitivities import RESTART, SKIP

#: The most rows on which a model converges, before it goes on to a longer record.
SAMPLE_ROWS = 8000
_MAX_AXES, _NUDGE = 40, 1e-4


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimate, and what it leaves unexplained.

    Attributes
    ----------
    model : on standardised signals; None for one that was estimated by other means
    sample, trace : some rows of the problem, and the model's run on them, in its units
    share : the part of all rows that `sample` is
    """

    model: Tunable | None
    noise: Disturbance
    sample: Problem
    trace: FloatArray
    penalty: float = 0.0
    share: float = 1.0

    @classmethod
    def of_step(cls, problem: Problem, step: Step, model: Tunable | None) -> Self:
        """For a `step` in the problem's units, of which `model` is the standard form."""
        sample = sample_of(problem)
        trace = sample.trace(step)
        noise = Disturbance.fitted(
            sample.residuals(trace), sample.schedule() == RESTART
        )
        # The record does not fix the states' basis. Unless a prior does, the draws go so far
        # along it that they are no longer changes of basis.
        penalty = RIDGE if problem.has_hidden else 1e-3
        return cls(model, noise, sample, trace, penalty, len(sample) / len(problem))

    def deviations(self, joint: bool = False) -> FloatArray:
        """(k, floats) a factor of the covariance; a sketch of a large one.

        Gauss–Newton gives that of the prediction-error estimate. Another criterion's is
        larger by that of the step from one to the other (Hausman, 1978): the last row.
        If `joint`, it allows for the error in the disturbance's model.
        """
        assert self.model is not None
        loss = Loss(self.sample.standardised(), self.penalty, None)
        goal, estimate = loss.goal(self.noise), loss.placed(self.model, self.noise)
        free = np.flatnonzero(self.model.free)
        curvature, slope, _ = goal.normal_equations(estimate)
        spare = max(goal.data.n_errors - len(free), 1)
        variance = self.share * (goal.data.total(estimate) / spare + EXACT)
        sizes, axes = eigh(curvature[np.ix_(free, free)])
        # Directions that change no prediction, as a common shift of the gates, stay out.
        seen = sizes > 1e-14 * sizes[-1]
        factor = axes[:, seen] * np.sqrt(variance / sizes[seen])
        step = axes[:, seen] @ (slope[free] @ axes[:, seen] / sizes[seen])
        if joint:

            def pull(output: int, series: FloatArray) -> FloatArray:
                targets = goal.data.targets.copy()
                targets[:, output] += _NUDGE * series
                moved = replace(goal, data=replace(goal.data, targets=targets))
                change = (moved.normal_equations(estimate)[1] - slope)[free] / _NUDGE
                return change * np.sqrt(self.share) / variance

            left, first = loss.error.residuals(estimate), loss.error.actions == RESTART
            shared = shared_deviations(factor, pull, self.noise, left, first)
            factor = np.hstack([factor, shared])
        if (n_axes := factor.shape[1]) > _MAX_AXES:
            signs = np.random.default_rng(0).choice([-1, 1], (n_axes, _MAX_AXES))
            factor = factor @ signs / np.sqrt(_MAX_AXES)
        factor = np.column_stack([factor, np.sqrt(self.share) * step])
        deviations = np.zeros((factor.shape[1], len(self.model.free)))
        deviations[:, free] = factor.T
        return deviations * self.model.unit


def sample_of(problem: Problem) -> Problem:
    sample = problem.thinned(SAMPLE_ROWS)
    if np.isnan(sample.targets[sample.schedule() != SKIP]).all(axis=0).any():
        raise ValueError(
            f"The record (n_samples={len(problem)}) has no run of inputs that is longer than "
            "the lags and ends in a measurement of each output. Use fewer lags."
        )
    return sample
