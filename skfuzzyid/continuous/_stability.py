"""Keeping a stable steady state over the inputs that a record covers.

If the rate is upward at one level of the output and downward at a higher one, no run
leaves the space between, and a stable steady state lies in it. The rate is linear in
the inputs, so the corners of their range speak for all of it, and linear in the
coefficients, so the fit gains only linear inequalities.
"""

from itertools import product

import numpy as np

from .._utils.typing import BoolArray, FloatArray
from ._refinement import EXACT, Candidate, FreeRun, minimize

# The factor by which stability may raise the squared error. A record that asks for
# more comes from an unstable plant.
_PRICE = 1.5

# Random steps stop short of a plant's limits, so each end of an input's range is
# pushed out by one of these shares of it, where that is nearly free.
_MARGINS = (0.2, 0.1)
_MARGIN_PRICE = 1.01

# With more inputs, only the rows where one is at an extreme are constrained.
_MAX_CORNERED = 6


def _corners(ends: FloatArray) -> FloatArray:
    """The distinct corners of a box, from its (columns, 2) ends."""
    return np.unique(list(product(*ends)), axis=0)


def _walls(run: FreeRun, corners: FloatArray, side: int) -> FloatArray:
    """(levels, corners, k) rows that give the inward rate on the low (0) or high side.

    The levels go from the edge of the measurements out to the edge of the box.
    """
    edge = (np.nanmin, np.nanmax)[side](run.stretches.output)
    levels = edge + (run.box[side] - edge) * np.linspace(0, 1, 25) ** 2
    rows = corners[:, :, None] * np.vander(levels, 3, True)[:, None, None, :]
    return (1 - 2 * side) * rows.reshape(len(levels), len(corners), -1) @ run.basis


def _stable_at(
    run: FreeRun, best: Candidate, corners: FloatArray, guarded: BoolArray
) -> Candidate:
    """The best fit that is walled in on the guarded sides, under each of `corners`."""
    firmest, nearest, holds = [], [], []
    for side in np.flatnonzero(guarded).tolist():
        walls = _walls(run, corners, side)
        inward = (walls @ best.weights).min(axis=1)
        holds.append(inward.max() > 0)
        firmest.append(walls[inward.argmax()])
        nearest.append(firmest[-1] if holds[-1] else walls[0])
    if all(holds):
        return best
    fits = [minimize(run, best, np.vstack(walls)) for walls in (nearest, firmest)]
    return min(fits, key=lambda fit: fit.error)


def keep_stable(run: FreeRun, best: Candidate, guarded: BoolArray) -> Candidate:
    """`best`, or a nearby fit that no input within the record's range makes run away.

    `guarded` (2,) marks the sides, low and high, that have no physical bound.
    """
    if not run.basis.reshape(-1, 3, len(best.weights))[:, 1:].any():
        return best  # With no term in the output, the user has asked for an integrator.
    inputs = run.stretches.inputs[run.stretches.linked]
    ends = np.column_stack([inputs.min(axis=0), inputs.max(axis=0)])
    extremes = inputs[np.append(inputs.argmin(axis=0), inputs.argmax(axis=0))]
    few = len(ends) - 1 <= _MAX_CORNERED
    stable = _stable_at(run, best, _corners(ends) if few else extremes, guarded)
    if stable.error > _PRICE * best.error + EXACT:
        return best
    return _with_margins(run, stable, ends, guarded) if few else stable


def _with_margins(
    run: FreeRun, fit: Candidate, ends: FloatArray, guarded: BoolArray
) -> Candidate:
    budget, spans = _MARGIN_PRICE * fit.error + EXACT, np.ptp(ends, axis=1)
    for column, side in product(np.flatnonzero(spans), (0, 1)):
        for margin in _MARGINS:
            wider = ends.copy()
            wider[column, side] += (2 * side - 1) * margin * spans[column]
            trial = _stable_at(run, fit, _corners(wider), guarded)
            if trial.error <= budget:
                fit, ends = trial, wider
                break
    return fit
