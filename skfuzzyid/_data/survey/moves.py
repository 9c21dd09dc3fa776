"""How the inputs were moved: how often, whether in steps, and whether all over again."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate

from ..._utils.jit import jit
from ..._utils.typing import BoolArray, FloatArray
from ..limits import Limits
from ..record import Record
from ..regression import CHANCE, chance_of_effect, standardized

#: With fewer moves of its busiest input, a record has none to spare.
FEWEST_MOVES = 4
# The share of its range by which an input must go to have moved.
_MOVE = 0.12
# A quiet stretch is this share of the record at least, less so many usual holds at each end.
_LONG_WAIT, _SETTLING = 0.1, 3
# An output's noise is averaged over one of so many parts of the record.
_MEANS = 200
# The share of its root mean square change within which an input is held.
_HELD = 0.1
# Stretches of an input are the same above this correlation, and unlike below the second.
_SAME, _UNLIKE = 0.99, 0.5


@jit
def _moves(signal: FloatArray, size: float) -> BoolArray:
    """Mark where it goes `size` from where it was, taking a quick ramp as one move."""
    level, last, rising, moves = np.nan, -10, False, np.zeros(len(signal), np.bool_)
    for t in range(len(signal)):
        if np.isnan(level):
            level = signal[t]
        elif abs(signal[t] - level) > size:
            moves[t] = t - last > 3 or rising != (signal[t] > level)
            level, last, rising = signal[t], t, signal[t] > level
    return moves


def find_moves(signals: FloatArray) -> BoolArray:
    """(rows, signals) where each one moves."""
    spans = np.fmax.reduce(signals) - np.fmin.reduce(signals)
    moves = np.zeros(signals.shape, dtype=bool)
    for place, column in enumerate(np.array(signals.T, order="C")):
        moves[:, place] = _moves(column, _MOVE * spans[place])
    return moves


def find_quiet(record: Record, moves: BoolArray) -> BoolArray:
    """Mark the rows deep within a long stretch with no input's `moves`, and still outputs."""
    n, quiet = len(record), np.zeros(len(record), dtype=bool)
    outputs = uniform_filter1d(record.interpolated().outputs, n // _MEANS + 1, axis=0)
    moved, answered = moves.any(axis=1), find_moves(outputs).any(axis=1)
    of_inputs, edges = (
        np.unique([0, *np.flatnonzero(own), n]) for own in (moved, moved | answered)
    )
    margin = int(_SETTLING * np.median(np.diff(of_inputs)))
    for place in np.flatnonzero(np.diff(edges) > max(_LONG_WAIT * n, 2 * margin)):
        quiet[edges[place] + margin : edges[place + 1] - margin] = True
    return quiet


def has_few_moves(moves: BoolArray) -> bool:
    return bool(0 < moves.sum(axis=0).max(initial=0) < FEWEST_MOVES)


def shows_small_moves(record: Record) -> bool:
    """Whether a rare excursion, as to part load, dwarfs many moves that an output answers."""
    table = record.with_inputs_held(np.nanmean(record.inputs, axis=0)).table
    middle, spans = np.nanmedian(table, axis=0), Limits.around(table).spans
    usual = np.count_nonzero(np.abs(table - middle) > _MOVE * spans, axis=1) == 0
    m = record.outputs.shape[1]
    inputs = np.where(usual[:, None], table[:, m:], middle[m:])
    busy = find_moves(inputs).sum(axis=0) >= FEWEST_MOVES
    if usual.mean() < 0.5 or not busy.any():
        return False
    outputs, inputs = np.where(usual, record.outputs.T, np.nan), standardized(inputs).T
    return any(chance_of_effect(inputs, output, busy) < CHANCE for output in outputs)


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
