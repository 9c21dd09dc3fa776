"""How the inputs were moved: how often, whether in steps, and whether all over again."""

import numpy as np
from scipy.signal import correlate

from ..._utils.jit import jit
from ..._utils.typing import BoolArray, FloatArray, IntArray
from ..record import Record
from ..regression import standardized

#: With fewer moves of its busiest input, a record has none to spare.
FEWEST_MOVES = 4
# The share of its range by which an input must go to have moved.
_MOVE = 0.12
# The share of its root mean square change within which an input is held.
_HELD = 0.1
# Stretches of an input are the same above this correlation, and unlike below the second.
_SAME, _UNLIKE = 0.99, 0.5


@jit
def _count_moves(signal: FloatArray, size: float) -> int:
    """The times that it goes `size` from where it was, taking a quick ramp as one."""
    level, last, rising, count = np.nan, -10, False, 0
    for t in range(len(signal)):
        if np.isnan(level):
            level = signal[t]
        elif abs(signal[t] - level) > size:
            count += t - last > 3 or rising != (signal[t] > level)
            level, last, rising = signal[t], t, signal[t] > level
    return count


def count_moves(record: Record, rows: BoolArray | slice = slice(None)) -> IntArray:
    """(inputs,) the moves in these rows."""
    spans = np.fmax.reduce(record.inputs) - np.fmin.reduce(record.inputs)
    each = zip(np.array(record.inputs[rows].T, order="C"), _MOVE * spans, strict=True)
    return np.array([_count_moves(*pair) for pair in each], dtype=np.int64)


def has_few_moves(record: Record) -> bool:
    return bool(0 < count_moves(record).max(initial=0) < FEWEST_MOVES)


def is_step_test(record: Record) -> bool:
    """Whether each input keeps its value in most rows, but for a little noise."""
    changes = np.diff(record.inputs, axis=0) ** 2
    return bool((np.median(changes, axis=0) <= _HELD**2 * changes.mean(axis=0)).all())


def repeat_period(inputs: FloatArray) -> int | None:
    """The fewest rows after which all these columns run the same course again."""
    n = len(inputs)
    lags, likeness = np.arange(n // 2 + 1), None
    for column in inputs.T:
        if not (u := np.nan_to_num(standardized(column[:, None])[:, 0])).any():
            continue
        squares = np.append(0, np.cumsum(u**2))
        sizes = squares[n - lags] + squares[n] - squares[lags]
        own = 2 * correlate(u, u)[n - 1 + lags] / sizes
        likeness = own if likeness is None else np.minimum(likeness, own)
        apart = np.cumsum(likeness < _UNLIKE)
        if not (apart[likeness > _SAME] > 0).any():
            return None
    if likeness is None:
        return None
    # A smooth input is nearly the same a little before its period is up.
    peak = apart == apart[(likeness > _SAME) & (apart > 0)][0]
    return int(np.argmax(likeness * peak))
