"""Prediction-error estimates of paths of a given form, by variable projection.

The gains, the offset and the initial states are solved for at every point. The times and
a curve's knots move by Levenberg–Marquardt steps within bounds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._utils.typing import FloatArray
from ._algebra import bounded_step
from ._parameters import Baseline, Parameters
from ._path import Path
from ._problem import Problem
from ._responses import modes_of, response, shape_of
from ._sampling import relax
from ._weighting import Weighting

# The prior precision of an initial state, in the output's standard units.
_STATE_PRECISION = 0.1


class Estimate(NamedTuple):
    """The best fit of some paths to a target.

    Attributes
    ----------
    states : for each path, the (segments, lags) weights of its modes; or no columns
    levels, slope : (segments,) the offsets, and the trend in one row
    gram : of the whitened sensitivities to `Parameters.values`, and the errors
    """

    target: FloatArray
    paths: list[Path]
    baseline: Baseline
    states: list[FloatArray]
    levels: FloatArray
    slope: float
    squares: float
    gram: FloatArray


def baseline_of(problem: Problem, estimate: Estimate) -> FloatArray:
    levels = estimate.levels.repeat(np.diff(problem.edges))
    return levels + estimate.slope * problem.position


def residuals(problem: Problem, found: Estimate) -> FloatArray:
    each = zip(found.paths, found.states, strict=True)
    explained = sum(response(problem, *pair) for pair in each)
    return found.target - explained - baseline_of(problem, found)


class _Point(NamedTuple):
    """Values whose linear part is at its best, with the regression that gave them."""

    values: FloatArray
    squares: float
    gram: FloatArray
    own: FloatArray


class _Objective:
    """The whitened errors of some paths on a target."""

    def __init__(
        self, weighting: Weighting, target: FloatArray, free: Parameters, base: Baseline
    ) -> None:
        problem = weighting.problem
        self.weighting, self.target, self.free, self.base = (
            weighting,
            target,
            free,
            base,
        )
        counts = [path.form.n_lags * base.states for path in free.forms]
        self.splits = np.cumsum([int(base.levels), *counts]).tolist()
        self.k = self.splits[-1]
        self.ridge = np.full(self.k, _STATE_PRECISION)
        self.ridge[: int(base.levels)] = 0
        self.table = np.ones((len(problem), self.k + len(free.values) + 1))
        self.table[:, -2] = problem.position / problem.longest

    def states(self, own: FloatArray) -> list[FloatArray]:
        return [own[:, a:b] for a, b in zip(self.splits, self.splits[1:], strict=False)]

    def at(self, values: FloatArray, own: FloatArray) -> _Point:
        """The sensitivities are those at the given gains and `own` initial states."""
        free, table, k, problem = self.free, self.table, self.k, self.weighting.problem
        each = zip(free.paths(values), self.states(own), strict=True)
        for i, (path, states) in enumerate(each):
            free.write_sensitivities(path, states, table, k + free.starts[i])
            for j, mode in enumerate(modes_of(path) if states.size else ()):
                kicks = np.outer(~problem.resting, mode)
                relax(
                    problem.edges,
                    shape_of(path),
                    problem.onsets,
                    kicks,
                    table,
                    self.splits[i] + j,
                )
        table[:, -1] = self.target - table[:, k:-1] @ (values * free.linear)
        gram, weights = self.weighting.gram(table, self.ridge)
        low = np.where(free.linear, free.low - values, 0)
        high = np.where(free.linear, free.high - values, 0)
        step, squares = bounded_step(gram, low, high, 0 * values)
        gram[:-1, -1] = gram[-1, :-1] = gram[:-1, -1] - gram[:-1, :-1] @ step
        gram[-1, -1] = squares
        values = np.minimum(np.maximum(values + step, free.low), free.high)
        return _Point(
            values, squares, gram, weights[..., -1] - weights[..., :-1] @ step
        )


def estimate(
    weighting: Weighting,
    target: FloatArray,
    paths: Sequence[Path],
    base: Baseline,
    *,
    goal: float = np.inf,
    tolerance: float = 0.1,
    n_steps: int = 15,
) -> Estimate:
    """Fit paths to a target that has no NaN, starting from their present values.

    It stops once a step promises less than `tolerance` in deviance, or once the deviance
    is plainly not going to fall to `goal`.
    """
    problem = weighting.problem
    free = Parameters(problem, paths, base)
    objective = _Objective(weighting, target, free, base)
    point = objective.at(free.values, np.zeros((len(problem.resting), objective.k)))
    # The sensitivities scale with the gains and states, which were only guessed.
    change = np.abs(point.values - free.values)[:-2]
    if (
        n_steps
        and paths
        and (base.states or (change > 0.2 * np.abs(point.values[:-2])).any())
    ):
        point = objective.at(point.values, point.own)
    damping, trust = 1e-6, 1.0
    for turn in range(n_steps if paths else 0):
        strides = np.where(free.linear, np.inf, trust * free.strides)
        low = np.maximum(free.low - point.values, -strides)
        high = np.minimum(free.high - point.values, strides)
        step, hoped = bounded_step(point.gram, low, high, damping * ~free.linear)
        deviance = weighting.deviance(point.squares)
        expected_gain = deviance - weighting.deviance(hoped)
        hopeless = turn and deviance - 5 * expected_gain / trust > goal
        if expected_gain < tolerance or hopeless:
            break
        values = np.minimum(np.maximum(point.values + step, free.low), free.high)
        trial = objective.at(values, point.own)
        if point.squares - trial.squares > 0.25 * (point.squares - hoped):
            damping, trust = damping / 10, min(2 * trust, 1.0)
        else:
            damping = max(10 * damping, 1e-6)
            trust *= max(np.abs(step / strides).max(), 1e-3) / 3
        if trial.squares < point.squares:
            point = objective.at(trial.values, trial.own) if base.states else trial
    levels = point.own[:, 0] if base.levels else point.values[-2].repeat(len(point.own))
    return Estimate(
        *(target, free.paths(point.values), base, objective.states(point.own), levels),
        *(point.values[-1] / problem.longest, point.squares, point.gram),
    )


def widened_gram(
    weighting: Weighting, found: Estimate, columns: FloatArray
) -> FloatArray:
    """As `found.gram`, with more columns after the errors."""
    problem, base = weighting.problem, found.baseline
    free = Parameters(problem, found.paths, base)
    objective = _Objective(weighting, found.target, free, base)
    own = np.hstack([found.levels[:, None][:, : int(base.levels)], *found.states])
    objective.at(free.values, own)
    objective.table[:, -1] -= baseline_of(problem, found)
    return weighting.gram(np.hstack([objective.table, columns]), objective.ridge)[0]
