"""Which rows a model is refitted on, and which are held out."""

from typing import Any, NamedTuple

import numpy as np

from .._data.record import Record
from .._estimation.estimate import SAMPLE_ROWS
from .._utils.arguments import check_count, is_integer
from .._utils.jit import jit
from .._utils.typing import BoolArray, FloatArray, IntArray

N_FOLDS = 3
#: With more measured rows than this, one hold-out takes the place of folds.
LONG = 6000
#: With fewer moves of its busiest input, a record has none to spare.
FEWEST_MOVES = 4
MAX_HELD_OUT = 5000


class Split(NamedTuple):
    training: BoolArray
    held_out: BoolArray


def _measured_before(record: Record) -> FloatArray:
    return np.maximum(np.cumsum(~np.isnan(record.outputs).all(axis=1)) - 1, 0)


def blocked_splits(record: Record, n_folds: int = N_FOLDS) -> list[Split]:
    """Each of as many unbroken stretches, which share the measurements evenly, in turn."""
    count = _measured_before(record)
    fold = count * n_folds // (count[-1] + 1)
    return [Split(fold != k, fold == k) for k in np.unique(fold)]


def _one_hold_out(record: Record, memory: int) -> list[Split]:
    """The end of each third is held out, and one model is fitted on the rows before them."""
    count = _measured_before(record)
    third = (count[-1] + 1) / N_FOLDS
    part, place = np.divmod(count, third)
    place -= 2 * third / 3
    training = (place < 0) & (place >= -max(SAMPLE_ROWS // N_FOLDS, 10 * memory))
    held_out = (place >= 0) & (place < MAX_HELD_OUT)
    return [Split(training, held_out & (part == k)) for k in range(N_FOLDS)]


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
    """(inputs,) the moves in these rows, each by a fair share of the whole range."""
    spans = np.fmax.reduce(record.inputs) - np.fmin.reduce(record.inputs)
    each = zip(np.array(record.inputs[rows].T, order="C"), 0.12 * spans, strict=True)
    return np.array([_count_moves(*pair) for pair in each], dtype=np.int64)


def has_few_moves(record: Record) -> bool:
    return bool(0 < count_moves(record).max(initial=0) < FEWEST_MOVES)


def is_step_test(record: Record) -> bool:
    """Whether each input keeps its value in most rows."""
    held = np.diff(record.inputs, axis=0) == 0
    return bool((2 * held.sum(axis=0) > len(held)).all())


def _as_mask(rows: Any, n_rows: int) -> BoolArray:
    rows, mask = np.asarray(rows), np.zeros(n_rows, dtype=bool)
    try:
        mask[rows if rows.size else []] = True
    except IndexError as error:
        raise ValueError(
            f"cv must give row numbers or masks of the record's {n_rows} rows: {error}"
        ) from None
    return mask


def make_splits(record: Record, cv: Any = None, memory: int = 0) -> list[Split]:
    """Those of a `cv` argument; by default, none if the record has too few moves."""
    if cv is None:
        if has_few_moves(record):
            return []
        long = _measured_before(record)[-1] >= LONG
        return _one_hold_out(record, memory) if long else blocked_splits(record)
    if is_integer(cv):
        return blocked_splits(record, check_count(cv, "cv", 2))
    # The rows that `x_before` put before each recording are not the user's.
    own = np.flatnonzero(record.position >= record.n_before)
    if hasattr(cv, "split") and not isinstance(cv, str):
        routed = hasattr(cv, "get_metadata_routing")
        by_group = routed and "groups" in cv.get_metadata_routing().split.requests
        y = (
            record.outputs[own, 0]
            if record.signals.flat_output
            else record.outputs[own]
        )
        groups = np.cumsum(record.first)[own] if by_group else None
        cv = cv.split(record.inputs[own], y, groups=groups)
    elif isinstance(cv, str) or not hasattr(cv, "__iter__"):
        raise ValueError(
            f"cv must be None, an integer, a splitter or a list of splits; got {cv!r}."
        )
    nearest = np.searchsorted(own, np.arange(len(record)))
    splits = [
        Split(*(_as_mask(rows, len(own))[nearest] for rows in pair)) for pair in cv
    ]
    if not splits:
        raise ValueError("cv gave no splits. A generator can be used only once.")
    if any((split.training & split.held_out).any() for split in splits):
        raise ValueError("cv has a split whose test rows are among its training rows.")
    return splits
