"""From the stretches of one output to its equation."""

from dataclasses import dataclass

import numpy as np

from .._data.limits import Limits
from .._utils.scaling import Scaling
from .._utils.typing import BoolArray, FloatArray
from . import _modulation, _refinement
from ._modulation import WINDOWED, Increments, estimate, modulation
from ._refinement import EXACT, Candidate, FreeRun, minimize
from ._stability import keep_stable
from ._stretches import Stretches
from ._terms import Subspace

_WINDOWS = tuple(2**power for power in range(9))


@dataclass(frozen=True, eq=False)
class _Solution:
    """(k,) weights, a (rows, k) root of their covariance, and the window used.

    The root is None where the record has no measurement to spare for finding it.
    """

    weights: FloatArray
    covariance_root: FloatArray | None
    window: int

    @property
    def is_vague(self) -> bool:
        """Whether the scaled equation as a whole is within two standard errors of zero."""
        root = self.covariance_root
        return root is None or 2 * np.linalg.norm(root) > np.linalg.norm(self.weights)


def _candidate_windows(
    increments: Increments, method: str, window: int | None, n_terms: int
) -> list[int]:
    if method not in WINDOWED:
        return [1]
    longest = int(increments.lengths.max())
    if window is None:
        room = min(longest // 2, len(increments.steps) - n_terms)
        return [size for size in _WINDOWS if size <= max(room, 1)]
    return [window]


def _linear_start(run: FreeRun, increments: Increments) -> Candidate:
    """A stable linear equation, as nearly as the terms allow, that cannot escape."""
    wanted = np.zeros(len(run.basis))
    wanted[1] = -0.1
    integrals = increments.integrals
    rest = increments.changes - integrals @ wanted
    wanted[0::3] = np.linalg.lstsq(integrals[:, 0::3], rest, rcond=None)[0]
    return run.at(np.linalg.pinv(integrals @ run.basis) @ (integrals @ wanted))


def _first_best(candidates: list[Candidate]) -> int:
    """The first that is as good as any, so that rounding decides nothing."""
    errors = np.array([candidate.error for candidate in candidates])
    return int(np.argmax(errors <= errors.min() * (1 + 1e-6) + EXACT))


def _solve(
    run: FreeRun,
    increments: Increments,
    method: str,
    window: int | None,
    refine: bool,
    guarded: BoolArray,
) -> _Solution:
    """Estimate by `method`, over the window that simulates best, and then refine."""
    basis = run.basis
    n_terms = basis.shape[1]
    if n_terms == 0:
        return _Solution(np.zeros(0), None, window or 1)
    windows = _candidate_windows(increments, method, window, n_terms)
    estimates = [
        run.at(estimate(increments, modulation(increments, method, size), basis))
        for size in windows
    ]
    chosen = _first_best(estimates)
    best, window = estimates[chosen], windows[chosen]
    n_free = run.stretches.measured.sum() - run.stretches.first.sum()
    enough = n_free > n_terms
    if refine:
        # An estimate that escapes on the record gives the search no slope to follow.
        fits = [
            minimize(run, start) for start in (best, _linear_start(run, increments))
        ]
        best = keep_stable(run, fits[_first_best(fits)], guarded)
        root = _refinement.covariance_root(run, best)
    else:
        weights = modulation(increments, method, window)
        root = _modulation.covariance_root(increments, weights, basis, best.weights)
        enough &= weights.shape[0] >= n_terms
    if not enough:
        return _Solution(best.weights, None, window)
    return _Solution(best.weights, root * np.sqrt(n_free / (n_free - n_terms)), window)


@dataclass(frozen=True, eq=False)
class Equation:
    """One output's fitted equation.

    Attributes
    ----------
    scaled : (1 + inputs, 3) its part of `System.coef`
    coef, errors : (terms,) the coefficients and their standard errors, in the user's units
    dropped, vague : (terms,) mark those that the record cannot, or can hardly, determine
    """

    scaled: FloatArray
    coef: FloatArray
    errors: FloatArray
    dropped: BoolArray
    vague: BoolArray
    window: int


@dataclass(frozen=True, eq=False)
class EquationFitter:
    """What the fits of all outputs share; `chosen` marks the terms to estimate."""

    chosen: BoolArray
    method: str
    window: int | None
    refine: bool
    input_scaling: Scaling
    output_scaling: Scaling
    limits: Limits
    dt: float

    def fit(self, stretches: Stretches, output: int) -> Equation:
        increments = Increments.of(stretches)
        scaling = self.output_scaling.select(np.array([output]))
        space = Subspace.determined_by(
            increments.integrals, self.chosen, self.input_scaling, scaling
        )
        run = FreeRun(stretches, space.basis, scaling.apply(self.limits.box[:, output]))
        guarded = np.isinf(self.limits.stated[:, output])
        solution = _solve(
            run, increments, self.method, self.window, self.refine, guarded
        )
        to_user = space.to_user / self.dt
        coef = to_user @ solution.weights + 0.0
        errors = np.where(self.chosen, np.inf, 0.0)
        if (root := solution.covariance_root) is not None:
            errors[space.terms] = np.hypot.reduce(root @ to_user[space.terms].T)
        dropped = self.chosen.copy()
        dropped[space.terms] = False
        vague = (errors > np.abs(coef) / 2) & ~dropped & solution.is_vague
        scaled = run.table(solution.weights)
        return Equation(scaled, coef, errors, dropped, vague, solution.window)
