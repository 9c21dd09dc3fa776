"""Whether a record's inputs move often enough for its end to be held back."""

import numpy as np

from .._data.record import Record
from .._utils.typing import BoolArray, FloatArray, IntArray

# A move covers this share of the input's range, which its noise does not.
_MOVE = 0.15
_ENOUGH = 4


def _count(values: FloatArray, least: float) -> int:
    """Moves by more than `least`, up and down by turns, as far as is enough."""
    sides = [1, -1]
    for count in range(_ENOUGH):
        rises = {s: s * values - np.fmin.accumulate(s * values) > least for s in sides}
        found = [(int(rise.argmax()), s) for s, rise in rises.items() if rise.any()]
        if not found:
            return count
        row, side = min(found)
        values, sides = values[row:], [-side]
    return _ENOUGH


def _moves(record: Record, rows: BoolArray) -> IntArray:
    ranges = np.fmax.reduce(record.inputs) - np.fmin.reduce(record.inputs)
    counts = np.zeros(len(ranges), dtype=np.int64)
    for segment in record.take(rows).segments():
        for place in np.flatnonzero(counts < _ENOUGH):
            counts[place] += _count(segment.inputs[:, place], _MOVE * ranges[place])
    return counts


def reason_to_fit_all(record: Record, held: BoolArray) -> str:
    """Why the `held` rows cannot be spared, or would test nothing; empty if they serve."""
    if not record.signals.inputs:
        return ""
    fitted, judged = _moves(record, ~held), _moves(record, held)
    if fitted.sum() < _ENOUGH:
        return "the inputs make too few moves to hold any back"
    for place in np.flatnonzero((fitted == 0) & (judged > 0)):
        return f"{record.signals.inputs[place]!r} moves only near the end"
    return "" if judged.any() else "no input moves in the rows that would be held back"
