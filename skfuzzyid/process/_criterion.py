"""Judging a structure: its deviance on the whitened errors, plus a complexity penalty."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._utils.typing import FloatArray
from ._estimation import Estimate, estimate, residuals
from ._parameters import Baseline
from ._path import Path
from ._problem import Problem
from ._weighting import Weighting

#: A structure within this much of the best criterion may yet overtake it.
CLOSE = 30.0
# The deviance at which one bounded parameter becomes significant, at about 2 %.
_SIGNIFICANT = 4.0
# A lag of this share of the record just settles within it.
_SETTLES = 0.2


class Candidate(NamedTuple):
    """An estimate, the weighting that it was made under, and its criterion."""

    found: Estimate
    weighting: Weighting
    score: float

    def path(self, place: int) -> Path | None:
        return next((path for path in self.found.paths if path.input == place), None)


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.score)


def per_parameter(problem: Problem) -> float:
    """Schwarz's penalty."""
    return float(np.log(max(problem.n_measured, 20)))


def time_penalty(problem: Problem, dead_time: Any, lag: Any) -> Any:
    """-2 log of a prior on a path's times.

    A far dead time is one of many that may fit by chance, and a lag too long to settle
    within the record follows any drift.
    """
    near, length = 2 + np.minimum(lag, problem.longest / 10), lag / problem.longest
    unsettled = length**2 / (length**2 + _SETTLES**2)
    total = 3 * np.log1p(dead_time / near) + _SIGNIFICANT * np.log1p(length)
    return total + (per_parameter(problem) + _SIGNIFICANT) * unsettled


def complexity_penalty(problem: Problem, paths: list[Path], base: Baseline) -> float:
    """Schwarz's, with less for a nuisance and more for a term that plants seldom have.

    A plain gain and an integrator are the limits of a short lag and a long one. A weak path
    shows neither to be wrong, so each is only a little cheaper than the lags near it.
    """
    each = per_parameter(problem)
    n_states = base.states * int(np.count_nonzero(~problem.resting))
    n_levels = base.levels * (len(problem.resting) - 1)
    total = (
        each * (2 * base.states + 2 * base.trend + n_levels) + _SIGNIFICANT * base.trend
    )
    n_values = 1 + base.trend + n_levels
    for path in paths:
        n_lags, zero, integrates, oscillates = path.form
        order, bends = n_lags + integrates, len(path.knots)
        total += each * (max(order, 1) + 1 + 1.5 * zero + 2 * bends)
        # The sharper a resonance, the more frequencies there are to fit by chance.
        total += each * (1 + np.log(4 * path.ratio)) if oscillates else 0.0
        total += 2 * n_lags * n_states + each * integrates - _SIGNIFICANT * (not order)
        total += time_penalty(problem, path.dead_time, path.lag)
        n_values += 2 + n_lags * (1 + n_states) + zero + 2 * bends
    # Hurvich and Tsai's correction for a short record.
    spare = max(problem.n_measured - n_values - 1, 0.1)
    return float(total + 2 * n_values * (n_values + 1) / spare)


def judge(
    weighting: Weighting,
    target: FloatArray,
    paths: list[Path],
    base: Baseline,
    goal: float = np.inf,
    **options: Any,
) -> Candidate:
    """Fit these paths, and give up early if the criterion cannot come close to `goal`."""
    problem = weighting.problem
    noise = per_parameter(problem) * weighting.n_parameters
    if goal < np.inf:
        goal += CLOSE - noise - complexity_penalty(problem, paths, base)
    found = estimate(weighting, target, paths, base, goal=goal, **options)
    penalty = noise + complexity_penalty(problem, found.paths, base)
    return Candidate(found, weighting, weighting.deviance(found.squares) + penalty)


def reweighted(
    old: Candidate, least_gain: float = CLOSE / 3, n_turns: int = 4, **options: Any
) -> Candidate:
    """Fit the disturbance and the paths in turn, for as long as that pays."""
    problem = old.weighting.problem
    for _ in range(n_turns):
        found = old.found
        weighting = Weighting.fitted(problem, residuals(problem, found))
        new = judge(weighting, found.target, found.paths, found.baseline, **options)
        gain, old = old.score - new.score, best_of([old, new])
        if gain < least_gain:
            break
    return old
