"""How far the paths to one output may be from the plant's.

The Gauss–Newton covariance of the whitened errors takes the form and the disturbance as
known. Three terms are added for what it misses: a drift too slight for the disturbance
model to show, other forms that fit about as well, and the gap to the estimate under
another weighting, which a form that is too simple widens. Under feedback the error in the
disturbance's model takes the place of the last.
"""

import numpy as np
from scipy.special import softmax

from .._estimation.joint_covariance import shared_deviations
from .._utils.typing import FloatArray
from ._criterion import Candidate
from ._estimation import Estimate, residuals, widened_gram
from ._parameters import Parameters
from ._path import Path
from ._problem import Problem
from ._responses import write_response
from ._weighting import Weighting

# The drift is a random walk, written as this many cosines. Its prior is even in the
# logarithm of its variance, over these multiples of the least that the record could show.
_N_COSINES, _DRIFTS = 12, np.logspace(-1, 4, 21)
# The prior standard deviation of a nonlinear value, in the optimiser's longest steps.
_PRIOR_STRIDES = 1.5
# Those of a gain and of an absent path's gain, in spans of the output over the input's range.
_PRIOR_GAIN, _PRIOR_ABSENT = 1e3, 3.0
# The truth is taken to be this share of the gap between two estimates from either.
_GAP = 0.5


def _stand_ins(problem: Problem, paths: list[Path], places: list[int]) -> list[Path]:
    """For each absent path, one of unit gain with times like those of the others."""
    lags = [path.lag for path in paths if not path.integrates]
    integrates = bool(paths) and not lags
    lag = float(np.median(lags)) if lags else problem.longest / 20 * (not integrates)
    dead_time = float(np.median([path.dead_time for path in paths])) if paths else 0.0
    return [
        Path(place, np.ones(1), min(dead_time, problem.reach[place]), lag)._replace(
            integrates=integrates
        )
        for place in places
    ]


def _drift_moment(gram: FloatArray, pull: FloatArray) -> FloatArray:
    """The posterior mean of w wᵀ, for weights w of one unknown variance."""
    sizes, axes = np.linalg.eigh(gram)
    sizes, pull = np.maximum(sizes, 0), axes.T @ pull
    priors = _DRIFTS[:, None] / (sizes[-1] + 1e-30)
    variances = priors / (1 + priors * sizes)
    evidence = (variances * pull**2 - np.log1p(priors * sizes)).sum(axis=1) / 2
    chances, means = softmax(evidence), variances * pull
    return axes @ (np.diag(chances @ variances) + means.T * chances @ means) @ axes.T


def _spread_of_forms(path: Path, rivals: list[Candidate]) -> float:
    """The mean square by which the gain differs among forms, weighted by their criteria."""
    gaps, scores = [], []
    for rival in rivals:
        other = rival.path(path.input)
        if other is None or other.integrates == path.integrates:
            gaps.append(path.gains.mean() - (other.gains.mean() if other else 0.0))
            scores.append(rival.score)
    return float(softmax(np.multiply(scores, -0.5)) @ np.square(gaps)) if gaps else 0.0


def _moved(free: Parameters, step: FloatArray) -> list[Path]:
    """The paths a step away, or a step back if the bounds leave more room there."""
    ends = free.values + np.outer([1, -1], step)
    kept = np.clip(ends, free.low, free.high)
    lost = (np.abs(ends - kept) / (np.abs(step) + 1e-300)) @ (1 + 9 * free.linear)
    return free.paths(kept[lost.argmin()])


class _Linearised:
    """The whitened regression of the errors on the free values and on further columns.

    Attributes
    ----------
    used : the free values: gains, times and knots, and then the baseline's
    follow : (used, 1 + columns) how those values follow the errors, and each column
    left : the Gram matrix of what the values leave of the errors and the columns
    """

    def __init__(
        self, weighting: Weighting, found: Estimate, columns: FloatArray
    ) -> None:
        problem = weighting.problem
        free = self.free = Parameters(problem, found.paths, found.baseline)
        used, p = np.flatnonzero(free.low < free.high), len(free.values)
        used = self.used = used[np.lexsort((~free.linear[used], used >= p - 2))]
        spare = max(problem.n_measured - len(used), 1) / problem.n_measured
        gram = widened_gram(weighting, found, columns)
        gram *= spare / weighting.variance(gram[p, p])
        priors = np.where(free.linear, _PRIOR_GAIN, _PRIOR_STRIDES * free.strides)
        priors = np.minimum(priors, (free.high - free.low) / 12**0.5)[used]
        precision = gram[np.ix_(used, used)] + np.diag(priors**-2.0)
        sizes = np.outer(*[np.sqrt(np.diag(precision))] * 2)
        self.covariance = (
            np.linalg.inv(precision / sizes + 1e-12 * np.eye(len(used))) / sizes
        )
        self.follow = self.covariance @ gram[used, p:]
        self.left = gram[p:, p:] - gram[p:, used] @ self.follow

    def step(self, change: FloatArray) -> FloatArray:
        """A change of the free values as one of all values, with no time sent far off."""
        step, free = np.zeros(len(self.free.values)), self.free
        step[self.used] = change
        longest = np.where(free.linear, np.inf, _PRIOR_STRIDES * free.strides)
        return step.clip(-longest, longest)


def _cholesky(covariance: FloatArray) -> FloatArray:
    """The upper factor, also where rounding has made the matrix indefinite."""
    sizes = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    return np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T).R * sizes


def _shared_with_disturbance(
    weighting: Weighting, found: Estimate, fit: _Linearised
) -> FloatArray:
    problem, variance = weighting.problem, weighting.variance(found.squares)

    def pull(_: int, series: FloatArray) -> FloatArray:
        return widened_gram(weighting, found, series[:, None])[fit.used, -1] / variance

    left = np.where(problem.measured, residuals(problem, found), np.nan)[:, None]
    factor = _cholesky(fit.covariance).T
    axes = shared_deviations(factor, pull, weighting.disturbance, left, problem.first)
    return axes @ axes.T


def draws(
    weighting: Weighting,
    found: Estimate,
    other: Estimate,
    rivals: dict[int, list[Candidate]],
) -> list[list[Path]]:
    """Paths one standard deviation away along each axis, and with each absent path.

    The axes are those of a Cholesky factor that begins with the gains. `other` has the
    forms of `found`, under another weighting.
    """
    problem, present = weighting.problem, [path.input for path in found.paths]
    stand_ins = _stand_ins(
        problem, found.paths, [i for i in problem.places if i not in present]
    )
    waves = np.arange(1, min(_N_COSINES, problem.n_measured // 2 + 1) + 1)
    columns = np.empty((len(problem), len(waves) + len(stand_ins)))
    phase = np.pi * (np.arange(len(problem)) + 0.5) / len(problem)
    columns[:, : len(waves)] = np.cos(np.outer(phase, waves)) / waves
    for column, path in enumerate(stand_ins, len(waves)):
        write_response(problem, path, problem.inputs[path.input], columns, column)
    fit, drift = _Linearised(weighting, found, columns), slice(1, 1 + len(waves))
    free, used, follow, left = fit.free, fit.used, fit.follow, fit.left

    moment = _drift_moment(left[drift, drift], left[drift, 0])
    covariance = fit.covariance + follow[:, drift] @ moment @ follow[:, drift].T
    for path, start in zip(found.paths, free.starts, strict=False):
        gains = (start <= used) & (used < start + len(path.gains))
        covariance += _spread_of_forms(path, rivals.get(path.input, [])) * np.outer(
            gains, gains
        )
    if problem.closed.any():
        covariance += _shared_with_disturbance(weighting, found, fit)
    else:
        # Under feedback the plain output error is biased, so the gap would say nothing.
        gap = (Parameters(problem, other.paths, other.baseline).values - free.values)[
            used
        ]
        covariance += _GAP**2 * np.outer(gap, gap)
    axes = _cholesky(covariance)[used < len(free.values) - 2]
    moved = [_moved(free, fit.step(axis)) for axis in axes]

    for column, path in enumerate(stand_ins, drift.stop):
        shown = max(left[column, column], 0) + _PRIOR_ABSENT**-2
        gain, bias = left[column, 0] / shown, left[column, drift] / shown
        size = np.copysign(np.sqrt(gain**2 + 1 / shown + bias @ moment @ bias), gain)
        gain = max(np.clip([size, -size], *problem.known[path.input].gain), key=abs)
        values = free.values + fit.step(-gain * follow[:, column])
        others = free.paths(values.clip(free.low, free.high))
        moved.append([*others, path._replace(gains=np.array([gain]))])
    return moved
