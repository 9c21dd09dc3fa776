"""A sensor that repeats one value while the plant moves on."""

import numpy as np

from ..._utils.typing import BoolArray, FloatArray, IntArray
from .series import covering, quantile, resolution

_MIN_READINGS = 8
# A freeze lasts this many times as long as any ordinary hold of the same sensor.
_OVER_HOLDS, _MIN_HOLDS = 3, 25
# A sensor whose holds are longer on average may rest while some of the inputs move.
_COARSE = 1.7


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
    ordinary = np.delete(lengths, np.append(holds, np.flatnonzero(saturated)))
    if len(ordinary) < _MIN_HOLDS:
        return frozen
    coarse = ordinary.mean() > _COARSE
    widths = np.array([_width(column) for column in inputs])
    tiny = 1e-6 * _width(readings)
    # A plant that rests at zero, or twice at the very same value, has a dead zone there.
    rests, counts = np.unique(np.append(levels[lengths > 2], 0.0), return_counts=True)
    dead_zone = np.isin(levels[holds], rests[counts > 1])

    found = []
    for hold, revisited in zip(holds, dead_zone, strict=True):
        start, stop = starts[hold], starts[hold] + lengths[hold]
        # The last moves of the inputs may not have come through the dead time.
        early = slice(rows[start], rows[start + 3 * lengths[hold] // 4])
        moved = np.array([_width(column[early]) for column in inputs])
        after = moves[stop : stop + 4]
        if dropped[hold]:
            stuck = True
        elif coarse:
            stuck = bool(inputs) and not opens[start] and (moved >= widths / 4).all()
        elif opens[start]:
            # A plant at rest waits out its dead time, and then sets off gently.
            stuck = len(after) > 1 and after[0] > 5 * max(step, after[1:].max())
        else:
            stuck = moves[max(start - 2, 0) : start + 1].max() > tiny and not revisited
        if stuck and (not inputs or (moved > 0.02 * widths).any()):
            found.append(hold)
    # The first reading of a freeze is still true.
    begins, ends = starts[found] + ~dropped[found], starts[found] + lengths[found]
    frozen[rows] = covering(begins, ends, len(rows))
    return frozen
