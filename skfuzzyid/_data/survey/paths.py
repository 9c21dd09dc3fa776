"""Which inputs act on which output, and after how many rows."""

import math
from typing import NamedTuple

import numpy as np

from ..._utils.arguments import check_count
from ..._utils.typing import BoolArray, FloatArray, IntArray
from ..record import Record
from ..regression import orthonormal, outside, sample
from .equation import OWN_LAGS, Path, backfit, own_terms, path_terms
from .feedback import fed_back

MAX_ROWS = 8000
MIN_ROWS = 30
MAX_DEAD_TIME = 60
#: The strength from which a path counts as used.
WORTH_KEEPING = 2.0


class Paths(NamedTuple):
    """What `find_paths` found, as arrays of shape (outputs, inputs).

    Attributes
    ----------
    used : whether the input seems to act on the output; one that only changes another's
        gain may not
    dead_times : the first lag of the input that has an effect, 0 being the same row;
        for a path that is not used, the earliest lag that could
    strength : the evidence for the path, as a log likelihood ratio after the cost of
        its terms, and at least 0. Inputs that do nothing seldom pass 10.
    closed : (inputs,) those that are `fed_back`
    """

    used: BoolArray
    dead_times: IntArray
    strength: FloatArray
    closed: BoolArray


def find_paths(record: Record, max_dead_time: int | None = None) -> Paths:
    """Find the inputs that matter to each output, and each path's dead time.

    Each output is predicted one row ahead from its own past, which takes up drift and
    coloured noise, and from a few terms of each input. An input's terms are slid over
    every dead time while the other inputs' stay in place. In doubt a path is kept, and
    its dead time is the earliest that fits about as well as the best.

    An input that a controller moves is not tried at lag 0, where it would show the
    controller. An output with too few readings to judge keeps every input that moves,
    with a strength of 0. An output may have no path at all.

    Parameters
    ----------
    record : Record
        Of a long record, 8,000 rows are read, and down to 2,000 if it has many paths.
    max_dead_time : int, default=None
        The longest dead time to try, which is cut to half a typical segment. None
        means a twelfth of the rows or a third of a segment, but from 10 to 60 rows.
    """
    shape = (record.outputs.shape[1], record.inputs.shape[1])
    part = sample(record, MAX_ROWS // min(1 + math.prod(shape) // 6, 4))
    longest = _longest_lag(part, max_dead_time)
    inputs = part.held(part.inputs, np.zeros(1))
    moving = np.flatnonzero(inputs.any(axis=0))
    closed = fed_back(record)
    earliest = closed.astype(np.int64)
    used, strength = np.tile(inputs.any(axis=0), (shape[0], 1)), np.zeros(shape)
    dead_times = np.tile(earliest, (shape[0], 1))
    terms = [
        path_terms(inputs[:, i], part.first, max(longest, earliest[i]))[earliest[i] :]
        for i in moving
    ]
    fitted = None
    for o, output in enumerate(part.outputs.T):
        rows = _usable_rows(part, output, longest)
        if rows.sum() < MIN_ROWS or not terms:
            continue
        if fitted is None or (rows != fitted).any():
            grams = [np.array([(lag * rows) @ lag.T for lag in each]) for each in terms]
        basis, fitted = orthonormal(own_terms(output, part.first, rows)), rows
        paths = [Path(*each, basis, rows) for each in zip(terms, grams, strict=True)]
        residual = outside(basis, np.where(rows, output, 0.0))
        evidence, lags = np.transpose(backfit(paths, residual))
        used[o, moving] = evidence > WORTH_KEEPING
        strength[o, moving] = np.maximum(evidence, 0.0)
        dead_times[o, moving] += lags.astype(np.int64) * used[o, moving]
    return Paths(used, dead_times, strength, closed)


def _longest_lag(record: Record, stated: int | None) -> int:
    half = int(np.median(record.position))
    if stated is None:
        allowed = min((len(record) - 1) // 12, 2 * half // 3)
        return min(max(allowed, min(half // 2, 10)), MAX_DEAD_TIME)
    return min(check_count(stated, "max_dead_time", 0), half)


def _usable_rows(record: Record, output: FloatArray, longest: int) -> BoolArray:
    """Measured rows with enough of a past; if most allow it, a past without gaps."""
    known, position = ~np.isnan(output), record.position
    count = np.cumsum(known) - known
    earlier = count - count[np.arange(len(record)) - position]
    rows = known & (position >= longest) & (earlier >= OWN_LAGS)
    unbroken = rows & (record.streaks(known) > OWN_LAGS)
    return unbroken if 2 * unbroken.sum() > rows.sum() else rows
