"""Keeping a stable steady state over the inputs that a record covers.

If the rate is upward at one level of the output and downward at a higher one, no run
leaves the space between, and a stable steady state lies in it. The rate is linear in
the inputs, so the corners of their range speak for all of it, and linear in the
coefficients, so the fit gains only linear inequalities.
"""

from itertools import product

import numpy as np

from .._typing import BoolArray, FloatArray
from ._refinement import EXACT, Candidate, FreeRun, minimize

# (margin round the inputs in spans, the factor by which it may raise the squared error).
# Random steps stop short of a plant's limits, so a margin is taken where it is nearly
# free. A record that contradicts even the bare range comes from an unstable plant.
_OFFERS = ((0.2, 1.01), (0.1, 1.01), (0.0, 1.5))

_MAX_CORNERED = 6


def _corners(inputs: FloatArray, margin: float) -> FloatArray:
    """The corners of the inputs' range, or for many inputs the most extreme rows."""
    if inputs.shape[1] - 1 > _MAX_CORNERED:
        return inputs[np.append(inputs.argmin(axis=0), inputs.argmax(axis=0))]
    extra = margin * np.ptp(inputs, axis=0)
    ends = np.column_stack([inputs.min(axis=0) - extra, inputs.max(axis=0) + extra])
    return np.unique(list(product(*ends)), axis=0)


def _walls(run: FreeRun, corners: FloatArray, side: int) -> FloatArray:
    """(levels, corners, k) rows that give the inward rate on the low (0) or high side.

    The levels go from the edge of the measurements out to the edge of the box.
    """
    edge = (np.nanmin, np.nanmax)[side](run.stretches.output)
    levels = edge + (run.box[side] - edge) * np.linspace(0, 1, 25) ** 2
    rows = [np.kron(corners, [1, level, level**2]) for level in levels]
    return (1 - 2 * side) * np.array(rows) @ run.basis


def _stable_at(
    run: FreeRun, best: Candidate, corners: FloatArray, guarded: BoolArray
) -> Candidate:
    """The best fit that is walled in on the guarded sides, under each of `corners`."""
    firmest, nearest, holds = [], [], []
    for side in np.flatnonzero(guarded):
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
    inputs = run.stretches.inputs[run.stretches.linked]
    for margin, price in _OFFERS:
        stable = _stable_at(run, best, _corners(inputs, margin), guarded)
        if stable.error <= price * best.error + EXACT:
            return stable
    return best
