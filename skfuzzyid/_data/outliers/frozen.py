"""A sensor that repeats one value while the plant moves on."""

import numpy as np

from ..._utils.typing import BoolArray, FloatArray, IntArray
from .sentinels import is_real
from .series import covering, quantile, resolution

_MIN_READINGS = 8
# A freeze lasts this many times as long as any ordinary hold of the same sensor.
_OVER_HOLDS, _MIN_HOLDS = 3, 25
# A sensor whose holds are longer on average may rest while some of the inputs move.
_COARSE = 1.7
# Differences below this share of the range show a record free of rounding, or at rest.
_EXACT = 1e-4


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
    dropped = moves[starts] > 2 * quantile(changes, 0.98)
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
    width, widths = _width(readings), np.array([_width(column) for column in inputs])
    # How far each input must move for this sensor to show it.
    felt = widths * min(0.25 * coarse + 0.02 + 2 * step / max(width, step), 1)
    if step < _EXACT * width:
        # A plant that rests at zero, or twice at one value, has a dead zone there.
        rests, counts = np.unique(np.append(levels[lengths > 2], 0), return_counts=True)
        holds = holds[dropped[holds] | np.isin(levels[holds], rests[counts == 1])]

    def is_stuck(start: int, stop: int) -> bool:
        # The last moves of the inputs may not have come through the dead time.
        early = slice(rows[start], rows[(start + 3 * stop) // 4])
        moved = np.array([_width(column[early]) for column in inputs])
        moving = (moved > 0) & (moved >= felt)
        if coarse:
            return bool(inputs and not opens[start] and moving.all())
        after = moves[stop : stop + 4]
        catches_up = len(after) > 1 and after[0] > 4 * max(step, after[1:].max())
        if opens[start]:
            return bool(catches_up)
        settled = moves[max(start - 2, 0) : start + 1].max() < _EXACT * width
        return not settled and bool(catches_up or not inputs or moving.any())

    stops = starts + lengths
    drops = holds[dropped[holds]]
    frozen[rows] = covering(starts[drops], stops[drops], len(rows))
    if len(drops) and is_real(frozen, inputs, -1):
        frozen[:] = False
    found = [k for k in holds if not dropped[k] and is_stuck(starts[k], stops[k])]
    # The first reading of a freeze is still true.
    frozen[rows] |= covering(starts[found] + 1, stops[found], len(rows))
    return frozen
