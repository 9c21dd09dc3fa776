"""How far the paths to one output may be from the plant's.

The Gauss–Newton covariance of the whitened errors takes the form and the disturbance as
known. Two terms are added for what it misses: a drift too slight for the disturbance model
to show, and other forms that fit about as well.
"""

import numpy as np
from scipy.special import softmax

from .._utils.typing import FloatArray
from ._estimation import Parameters, widened_gram, write_response
from ._path import Path
from ._problem import Problem
from ._structure import Candidate

# The drift is a random walk, written as this many cosines. Its prior is even in the
# logarithm of its variance, over these multiples of the least that the record could show.
_N_COSINES, _DRIFTS = 12, np.logspace(-1, 4, 21)
# The prior standard deviation of a nonlinear value, in the optimiser's longest steps.
_PRIOR_STRIDES = 1.5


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


def draws(
    best: Candidate, rivals: dict[int, list[Candidate]], absent: list[int]
) -> list[list[Path]]:
    """Paths one standard deviation away along each axis, and with each `absent` input.

    The axes are those of a Cholesky factor that begins with the gains.
    """
    found, weighting = best.found, best.weighting
    problem = weighting.problem
    free = Parameters(problem, found.paths, found.baseline)
    stand_ins, p = _stand_ins(problem, found.paths, absent), len(free.values)
    waves = np.arange(1, min(_N_COSINES, problem.n_measured // 2 + 1) + 1)
    columns = np.empty((len(problem), len(waves) + len(absent)))
    phase = np.pi * (np.arange(len(problem)) + 0.5) / len(problem)
    columns[:, : len(waves)] = np.cos(np.outer(phase, waves)) / waves
    for column, path in enumerate(stand_ins, len(waves)):
        write_response(problem, path, problem.inputs[path.input], columns, column)
    used = np.flatnonzero(free.low < free.high)
    used = used[np.lexsort((~free.linear[used], used >= p - 2))]
    spare = max(problem.n_measured - len(used), 1) / problem.n_measured
    gram = widened_gram(weighting, found, columns)
    gram *= spare / weighting.variance(found.squares)

    priors = np.where(free.linear, 1e4, _PRIOR_STRIDES * free.strides)
    priors = np.minimum(priors, (free.high - free.low) / 12**0.5)[used]
    precision = gram[np.ix_(used, used)] + np.diag(priors**-2.0)
    sizes = np.sqrt(np.diag(precision))
    scaled = precision / np.outer(sizes, sizes) + 1e-12 * np.eye(len(used))
    covariance = np.linalg.inv(scaled) / np.outer(sizes, sizes)
    # How the values follow each further column, and what they leave of those columns.
    follow = covariance @ gram[used, p:]
    left = gram[p:, p:] - gram[p:, used] @ follow
    drift = slice(1, 1 + len(waves))
    moment = _drift_moment(left[drift, drift], left[drift, 0])
    covariance += follow[:, drift] @ moment @ follow[:, drift].T
    for path, start in zip(found.paths, free.starts, strict=False):
        gains = (start <= used) & (used < start + len(path.gains))
        spread = _spread_of_forms(path, rivals.get(path.input, []))
        covariance += spread * np.outer(gains, gains)

    sizes = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    factor = (
        np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T, mode="r") * sizes
    )
    step, moved = np.zeros(p), []
    for axis in factor[used < p - 2]:
        step[used] = axis
        moved.append(_moved(free, step))
    for column, path in enumerate(stand_ins, drift.stop):
        shown = max(left[column, column], 0) + 1e-4
        bias = left[column, drift] / shown
        gain = left[column, 0] / shown
        size = np.sqrt(gain**2 + 1 / shown + bias @ moment @ bias)
        ends = np.clip(
            np.copysign(size, gain) * np.array([1, -1]), *problem.known[path.input].gain
        )
        gain = ends[np.abs(ends).argmax()]
        step[used] = -gain * follow[:, column]
        step = np.where(free.linear, step, step.clip(-free.strides, free.strides))
        others = free.paths(np.clip(free.values + step, free.low, free.high))
        moved.append([*others, path._replace(gains=np.array([gain]))])
    return moved
