"""Outputs of which a historian stored a few points, and drew straight lines between."""

from dataclasses import replace

import numpy as np
from scipy.signal import correlate

from ..._utils.typing import BoolArray, FloatArray
from ..record import Record
from ..regression import ROUNDING, sample, standardized, unexplained

MAX_ROWS = 8000
MIN_LINES, MIN_POINTS = 6, 8
#: The share of the rows that must lie within sloping lines.
ON_LINES = 0.4
#: The most that rounding to some significant digits may bend a line, in standard deviations.
SIGNIFICANT = 1e-3
#: An integrator draws such lines itself. Its inputs, within this dead time, then leave
#: less than this share of the variance of its slope.
MAX_DEAD_TIME, UNEXPLAINED = 60, 0.05


def stored_shares(record: Record) -> FloatArray:
    """For each output, the share of its rows that are not interpolated; or else 1."""
    part = sample(record, MAX_ROWS)
    shares = np.ones(part.outputs.shape[1])
    for o, output in enumerate(part.outputs.T):
        corners = _corners(output)
        if corners.any() and not _integrates(part, output):
            shares[o] = np.mean(corners[~np.isnan(output)])
    return shares


def stored_points(record: Record) -> Record | None:
    """The record with NaN for its interpolated outputs; None if too few rows remain.

    No two of the points follow each other, so that a model that needs whole stretches
    of rows refuses them outright, and is not fitted to a handful.
    """
    outputs = record.outputs.copy()
    compressed = np.flatnonzero(stored_shares(record) < 1)
    for o in compressed:
        values = standardized(outputs[:, [o]])[:, 0]
        kept = _corners(values) & ~np.isnan(values)
        kept &= record.streaks(kept) % 2 == 1
        if kept.sum() < MIN_POINTS:
            return None
        outputs[~kept, o] = np.nan
    return replace(record, outputs=outputs) if len(compressed) else None


def _corners(values: FloatArray) -> BoolArray:
    """Mark the rows between which a signal is straight; none if it mostly curves."""
    bends = np.abs(np.diff(values, 2, prepend=np.nan, append=np.nan))
    levels, none = np.unique(values[~np.isnan(values)]), np.zeros(len(values), bool)
    if np.isnan(bends).all() or len(levels) < MIN_LINES:
        return none
    # Lines that were written with a few digits are straight to within the last of them.
    tolerance = max(1.5 * np.diff(levels).min(), ROUNDING)
    if (usual := np.nanmedian(bends)) > tolerance:
        tolerance = max(tolerance, min(5 * usual, SIGNIFICANT))
    corners = ~(bends <= tolerance)
    at = np.flatnonzero(corners)
    off = np.abs(values - np.interp(np.arange(len(values)), at, values[at]))
    lines = np.maximum.reduceat(off, at)[:-1] <= tolerance
    lines &= (np.abs(np.diff(values[at])) > 4 * tolerance) & (np.diff(at) > 2)
    within = np.sum(np.diff(at)[lines] - 1) / np.count_nonzero(~np.isnan(values))
    return corners if lines.sum() >= MIN_LINES and within > ON_LINES else none


def _integrates(record: Record, output: FloatArray) -> bool:
    """Whether the output's slope is a function of the inputs, each after a dead time."""
    slope = np.where(record.first, np.nan, np.diff(output, prepend=np.nan))
    bends, rows = np.nan_to_num(np.diff(slope)), np.flatnonzero(~np.isnan(slope))
    columns = [np.ones(len(rows))]
    for u in record.held(record.inputs, np.zeros(1)).T:
        alike = correlate(bends, np.diff(u))[len(bends) - 1 :][:MAX_DEAD_TIME]
        late = u[np.maximum(rows - np.abs(alike).argmax(), 0)]
        columns += [late, late**2, late**3]
    left = unexplained(np.array(columns), slope[rows])
    return bool(left.var() < UNEXPLAINED * slope[rows].var())
