"""Choosing what is estimated beside the paths: initial states, levels and a trend.

A free state, or a trend, can pass for the response to a step in the first rows. It then
mends whatever the form misses, and takes the gain with it. So a better fit is not enough
for either: the moves must tell it from the paths, or it must show before the first move.
"""

import numpy as np

from .._utils.typing import FloatArray
from ._criterion import CLOSE, Candidate, best_of, judge, per_parameter, reweighted
from ._estimation import estimate, residuals
from ._parameters import Baseline, Parameters
from ._path import Path
from ._weighting import Weighting

# The variance inflation factors at which the moves no longer tell them apart: of a gain
# by the initial states, and of the trend by the paths.
_BY_STATES, _OF_TREND = 3.0, 30.0
# The fewest measured rows before the first move that can show anything.
_FEWEST_ROWS = 8


def _variances(candidate: Candidate, paths: list[Path], base: Baseline) -> FloatArray:
    """Of each path's first gain and then the trend, under white noise."""
    problem = candidate.weighting.problem
    white = Weighting.white_noise(problem, residuals(problem, candidate.found))
    free = Parameters(problem, paths, base)
    gram = estimate(white, candidate.found.target, paths, base, n_steps=0).gram[
        :-1, :-1
    ]
    sizes = np.sqrt(np.diag(gram)) + 1e-30
    scaled = gram * np.outer(*[(free.low < free.high) / sizes] * 2)
    inverse = np.linalg.inv(scaled + 1e-10 * np.eye(len(gram)))
    return (np.abs(np.diag(inverse)) / sizes**2)[[*free.starts[:-1], -1]]


def _early_evidence(without: Candidate, having: Candidate) -> float:
    """The deviance that the second fit saves before the first move."""
    weighting, problem = having.weighting, having.weighting.problem
    moves = problem.first_moves[[path.input for path in having.found.paths]].min(axis=0)
    early = np.arange(len(problem)) <= moves.repeat(np.diff(problem.edges))
    if np.count_nonzero(early & problem.measured) < _FEWEST_ROWS:
        return 0.0
    errors = [residuals(problem, each.found) for each in (without, having)]
    white = weighting.white(np.column_stack([np.ones(len(problem)), *errors]))
    level, white = np.hsplit(white[early[problem.measured]], [1])
    white -= level * (level.T @ white) / (level.T @ level + 1e-30)
    before, after = (white**2).sum(axis=0) / weighting.variance(having.found.squares)
    return float(before - after)


def better_baseline(without: Candidate, having: Candidate) -> Candidate:
    """Choose between two fits, of which the second has one more part in its baseline."""
    plain, base, paths = (
        without.found.baseline,
        having.found.baseline,
        having.found.paths,
    )
    busy = having.weighting.problem.busy[[path.input for path in paths]].all()
    if having.score >= without.score or base.levels != plain.levels or busy:
        return best_of([without, having])
    wide = _variances(having, paths, base)
    if base.trend != plain.trend:
        inflation, most = wide[-1] / _variances(having, [], base)[-1], _OF_TREND
    else:
        inflation, most = (
            (wide / _variances(having, paths, plain))[:-1].max(),
            _BY_STATES,
        )
    # The more of the gain is at stake, the more evidence it takes.
    needed = 2 * (per_parameter(having.weighting.problem) + np.log(max(inflation, 1)))
    shown = inflation < most or _early_evidence(without, having) > needed
    return having if shown else without


def with_best_baseline(best: Candidate) -> Candidate:
    """Switch each part of the baseline in turn, and keep what pays."""
    problem, paths = best.weighting.problem, best.found.paths
    choices = {
        "states": not problem.resting.all() and any(path.lag for path in paths),
        "levels": len(problem.resting) > 1 and not any(p.integrates for p in paths),
        "trend": True,
    }
    for name in (name for name, is_open in choices.items() if is_open):
        found, had = best.found, getattr(best.found.baseline, name)
        base = found.baseline._replace(**{name: not had})
        other = judge(best.weighting, found.target, found.paths, base, best.score)
        if other.score < best.score + (CLOSE if had else CLOSE / 3):
            other = reweighted(other)
        best = better_baseline(*((other, best) if had else (best, other)))
    return best
