"""A sensor that repeats one value while the plant moves on."""

import numpy as np

from ..._utils.typing import BoolArray, FloatArray, IntArray
from .series import covering, quantile, resolution

_MIN_READINGS = 8
# A freeze lasts this many times as long as any ordinary hold of the same sensor.
_OVER_HOLDS = 3


def _outlasting(lengths: IntArray) -> BoolArray:
    """Mark the holds that a wide gap parts from a majority of shorter ones."""
    ordered = np.sort(lengths)[len(lengths) // 2 :]
    gaps = (ordered[1:] >= _OVER_HOLDS * ordered[:-1]) & (ordered[1:] >= _MIN_READINGS)
    if not gaps.any():
        return np.zeros(len(lengths), dtype=bool)
    return np.asarray(lengths > ordered[gaps.argmax()])


def _width(values: FloatArray) -> float:
    values = values[~np.isnan(values)]
    return quantile(values, 0.98) - quantile(values, 0.02) if len(values) else 0.0


def find_frozen(
    values: FloatArray, inputs: list[FloatArray], first: BoolArray
) -> BoolArray:
    """Mark the frozen readings of an output."""
    frozen = np.zeros(len(values), dtype=bool)
    rows = np.flatnonzero(~np.isnan(values))
    readings = values[rows]
    opens = np.diff(np.cumsum(first)[rows], prepend=-1) > 0
    moves = np.where(opens, 0.0, np.abs(np.diff(readings, prepend=readings[:1])))
    starts = np.flatnonzero(opens | (moves > 0))
    lengths = np.diff(starts, append=len(rows))
    if lengths.max(initial=0) < _MIN_READINGS or not moves.any():
        return frozen

    step, changes = resolution(readings), moves[moves > 0]
    levels = readings[starts]
    dropped = moves[starts] > 3 * quantile(changes, 0.9)
    dropped &= moves[starts] > 5 * moves[np.maximum(starts - 1, 0)]
    saturated = (levels == readings.min()) | (levels == readings.max())
    # A fast output also hits its limit in one jump, but then some of its stays are short.
    if (saturated & ~dropped & (lengths > 1)).any():
        dropped &= ~saturated
    holds = np.flatnonzero(dropped | ~saturated)
    holds = holds[_outlasting(lengths[holds])]
    # A plant that comes back to rest at the very same value has a dead zone there.
    _, which, counts = np.unique(levels[holds], return_inverse=True, return_counts=True)
    holds = holds[dropped[holds] | (counts[which] == 1)]

    lively = max(1.5 * step, 0.05 * quantile(changes, 0.5))
    widths = np.array([_width(column) for column in inputs])
    found = []
    for hold in holds:
        start, stop = starts[hold], starts[hold] + lengths[hold]
        # The last moves of the inputs may not have come through the dead time.
        early = slice(rows[start], rows[start + 3 * lengths[hold] // 4])
        moved = np.array([_width(column[early]) for column in inputs])
        if inputs and not (moved > 0.02 * widths).any():
            continue
        before, after = moves[max(start - 4, 0) : start + 1], moves[stop : stop + 4]
        stops_dead = np.median(before) > lively and before[-1] > 0.1 * lively
        catches_up = len(after) > 1 and after[0] > 3 * max(step, after[1:].max())
        ignores_all = bool(inputs) and (moved >= 0.5 * widths).all()
        if (
            catches_up
            or dropped[hold]
            or (not opens[start] and (stops_dead or ignores_all))
        ):
            found.append(hold)
    # The first reading of a freeze is still true.
    begins, ends = starts[found] + ~dropped[found], starts[found] + lengths[found]
    frozen[rows] = covering(begins, ends, len(rows))
    return frozen
