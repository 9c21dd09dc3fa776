"""Estimation: structure, record and starts in; parameters, covariance and noise out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import eigh

from .._utils.protocols import Step, Tunable
from .._utils.typing import FloatArray
from .disturbance import MOST_TURNS, SETTLED, Disturbance
from .free_run_error import Estimate, FreeRunError
from .joint_covariance import shared_deviations
from .optimizer import EXACT, Objective, minimize
from .problem import Problem
from .sensitivities import RESTART, SKIP
from .stability import Stress

MAX_PARAMETERS = 2000
DEFAULT_PENALTY = 100.0
#: How a coloured error counts. As an output error, a slow disturbance counts as many
#: independent errors, and the model bends to follow it. The prediction error gives up the
#: low frequencies, but is not misled by feedback. The first lies between them.
CRITERIA = ("tempered", "output_error", "prediction_error")
#: The starts compete on the first number of rows, and the best goes on with the second.
START_ROWS, SAMPLE_ROWS = 3000, 8000
FEW_STARTS = 2

_RIDGE = 25.0
# (horizon, iterations): short runs first, whose error has fewer poor minima.
_WARM_UP = ((1, 8), (20, 10), (None, 15))
# One step says little of hidden states, and in a long unweighted run they would learn the
# disturbance before its model is known.
_HIDDEN_WARM_UP = _WARM_UP[1:2]
_FEW_STEPS, _MAX_ITER, _TOLERANCE = 8, 30, 5e-4
# A longer record is taken in this many times as many rows at a time, with fewer steps as
# they cost more.
_GROWTH, _ROW_STEPS = 5, 300_000
# A disturbance with this share of an output's variance calls for a start on differences.
_STRONG_DRIFT = 0.05
_MAX_AXES, _NUDGE = 40, 1e-4


def check_size(n_parameters: int) -> None:
    if n_parameters > MAX_PARAMETERS:
        raise ValueError(
            f"The model has {n_parameters} parameters, but refinement takes at most "
            f"{MAX_PARAMETERS}. Use fewer rules, lags or inputs, or refine=False."
        )


@dataclass(eq=False)
class _Loss:
    """The objectives on one standardised problem."""

    problem: Problem
    penalty: float
    stress: Stress | None

    @cached_property
    def error(self) -> FreeRunError:
        return FreeRunError.on(self.problem)

    def on(self, problem: Problem) -> "_Loss":
        same = len(problem) == len(self.problem)
        return self if same else _Loss(problem, self.penalty, self.stress)

    def goal(self, noise: Disturbance | None, horizon: int | None = None) -> Objective:
        """For errors that are like `noise`, or else all alike."""
        error = FreeRunError.on(self.problem, horizon) if horizon else self.error
        variances = np.full(len(error.slack), 0.01)
        if noise is not None:
            error, variances = error.against(error.targets, noise), noise.variance
        stress = self.stress.penalty if self.stress else None
        ridge = min(self.penalty, _RIDGE)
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
        n_steps = min(max(_ROW_STEPS // len(self.problem), 2), _MAX_ITER)
        return minimize(self.goal(noise), estimate, n_steps, _TOLERANCE)

    def repaired(self, estimate: Estimate, noise: Disturbance) -> Estimate:
        stress = self.stress
        return stress.repaired(estimate, self.goal(noise)) if stress else estimate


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
        sample = _sample(problem)
        trace = sample.trace(step)
        noise = Disturbance.fitted(
            sample.residuals(trace), sample.schedule() == RESTART
        )
        # The record does not fix the states' basis. Unless a prior does, the draws go so far
        # along it that they are no longer changes of basis.
        penalty = _RIDGE if problem.has_hidden else 1e-3
        return cls(model, noise, sample, trace, penalty, len(sample) / len(problem))

    def deviations(self, joint: bool = False) -> FloatArray:
        """(k, floats) a factor of the covariance; a sketch of a large one.

        Gauss–Newton gives that of the prediction-error estimate. Another criterion's is
        larger by that of the step from one to the other (Hausman, 1978): the last row.
        If `joint`, it allows for the error in the disturbance's model.
        """
        assert self.model is not None
        loss = _Loss(self.sample.standardised(), self.penalty, None)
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


def _sample(problem: Problem) -> Problem:
    sample = problem.thinned(SAMPLE_ROWS)
    if np.isnan(sample.targets[sample.schedule() != SKIP]).all(axis=0).any():
        raise ValueError(
            f"The record (n_samples={len(problem)}) has no run of inputs that is longer than "
            "the lags and ends in a measurement of each output. Use fewer lags."
        )
    return sample


def _assumed(criterion: str, noise: Disturbance) -> Disturbance:
    """The errors that a criterion takes the record to have."""
    if criterion == "output_error":
        return noise.whitened()
    return noise.tempered(0.1 * (criterion == "tempered"))


def _warmed_up(loss: _Loss, starts: Sequence[Tunable]) -> list[Estimate]:
    estimates = [loss.error.start(start) for start in starts]
    for horizon, n_steps in _HIDDEN_WARM_UP if loss.problem.has_hidden else _WARM_UP:
        goal = loss.goal(None, horizon)
        place = Estimate if horizon == 1 else goal.data.start
        estimates = [minimize(goal, place(e.model), n_steps) for e in estimates]
    return [loss.error.start(e.model) for e in estimates] if horizon else estimates


def _simplified(
    loss: _Loss, goal: Objective, best: Estimate, cautious: Tunable
) -> Tunable:
    """The model in its readable form, warmed up again if that form runs away."""
    if (simplify := best.model.simplify) is None:
        return best.model
    model = simplify(best.model, loss.problem.rows(loss.error.trace(best)))
    simple, plain = loss.error.start(model), loss.error.start(cautious)
    if loss.error.total(simple) <= loss.error.total(plain):
        return model
    return min([simple, *_warmed_up(loss, [model])], key=goal.value).model


def _best_start(loss: _Loss, starts: Sequence[Tunable]) -> tuple[Tunable, Disturbance]:
    def on_differences() -> Objective:
        return loss.goal(Disturbance.random_walk(len(loss.problem.sizes)))

    if loss.problem.has_hidden and not starts[0].affine:
        # Copies of a refined linear model simulate well already. Short runs, each with a
        # free first state, may undo that, so they only add to the choice.
        walk, direct = on_differences(), map(loss.error.start, starts)
        firsts = [*direct, *_warmed_up(loss, starts[:FEW_STARTS])]
        estimates = sorted(
            (minimize(walk, e, _FEW_STEPS) for e in firsts), key=walk.value
        )
        estimates, n_steps = estimates[:FEW_STARTS], 2 * _FEW_STEPS
        noise = loss.noise(estimates[0])
    else:
        estimates, n_steps = _warmed_up(loss, starts), _FEW_STEPS
        noise = loss.noise(min(estimates, key=loss.error.total))
        if (noise.slow > _STRONG_DRIFT).any():
            # Unweighted runs take a strong drift for a plant that integrates.
            walked = minimize(on_differences(), loss.error.start(starts[0]), _MAX_ITER)
            other = loss.noise(walked)
            if np.log(other.innovation / noise.innovation).mean() < np.log(0.5):
                estimates, noise = [walked, *estimates], other
    goal = loss.goal(_assumed("tempered", noise))
    best = min((minimize(goal, each, n_steps) for each in estimates), key=goal.value)
    return _simplified(loss, goal, best, starts[0]), noise


def estimate(
    problem: Problem,
    starts: Sequence[Tunable],
    penalty: float,
    criteria: Sequence[str],
    warm: Tunable | None = None,
) -> Iterator[Fit]:
    """Minimise the free run's error, within the starts' bounds, under each criterion.

    The first of `starts` is a cautious one. A `warm` start is tuned already, and takes
    the place of a few of them; more are tried beside it. No fit depends on which other
    criteria are asked for.
    """
    sample = _sample(problem)
    standard = sample.standardised()
    linear = starts[0].affine
    stress = None if linear else Stress.around(standard, starts[0])
    loss = _Loss(standard, penalty, stress)
    firsts = [] if warm is None else [loss.placed(warm)]
    # On a long record, the warm start has seen as many rows as fresh ones would.
    if warm is None or (len(starts) > FEW_STARTS and len(sample) == len(problem)):
        model, noise = _best_start(loss.on(standard.thinned(START_ROWS)), starts)
        assumed = _assumed("tempered", noise)
        firsts.append(loss.converged(loss.placed(model, assumed), assumed))
    first_noise = loss.noise(firsts[-1])
    for criterion in criteria:
        assumed = _assumed(criterion, first_noise)
        ends = (loss.converged(first, assumed) for first in firsts)
        found = min(ends, key=loss.goal(assumed).value)
        noise = loss.noise(found)
        # The plant and the disturbance are fitted in turn, as each shapes the other. Only
        # a linear plant settles: another goes on gaining a little at every step.
        n_turns, least = (MOST_TURNS, SETTLED / len(sample)) if linear else (5, 1e-3)
        for _ in range(n_turns if criterion == "prediction_error" else int(bool(warm))):
            found = loss.converged(found, _assumed(criterion, noise))
            before, noise = noise, loss.noise(found)
            if np.log(before.innovation / noise.innovation).mean() < least:
                break
        assumed, larger = _assumed(criterion, noise), loss
        while len(larger.problem) < len(problem):
            larger = loss.on(
                problem.thinned(_GROWTH * len(larger.problem)).standardised()
            )
            found = larger.converged(larger.placed(found.model, assumed), assumed)
        moved = found if larger is loss else loss.placed(found.model, assumed)
        moved = loss.repaired(moved, assumed)
        noise = noise if moved is found else loss.noise(moved)
        channels = problem.units.select(np.arange(problem.columns.n_outputs))
        trace = channels.undo(loss.error.trace(moved))
        share = len(sample) / len(problem)
        yield Fit(moved.model, noise, sample.with_states(trace), trace, penalty, share)
