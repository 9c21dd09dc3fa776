"""Which rows a model is refitted on, and which are held out."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._data.record import Record
from .._data.survey.moves import (
    find_moves,
    find_quiet,
    has_few_moves,
    repeat_period,
    shows_small_moves,
)
from .._estimation.fit import SAMPLE_ROWS
from .._utils.arguments import check_count, is_integer
from .._utils.typing import BoolArray, FloatArray

N_FOLDS = 3
#: With more measured rows than this, one hold-out takes the place of folds.
LONG = 6000
MAX_HELD_OUT = 5000
# A third of fewer rows is too short for a free run.
_FEWEST_ROWS = 200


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


def _with_every_input(split: Split, moves: BoolArray) -> Split:
    """The split, with enough of each input's `moves` among the training rows.

    Where inputs are stepped in turn, a stretch may hold all that shows one of them. A refit
    is due half its share of the moves. It gets the first that it lacks, each up to the next,
    unless little would be left to hold out.
    """
    training, longest = split.training.copy(), int(split.training.sum()) // 4
    share = min(training.mean(), 1 - 1 / N_FOLDS)
    for rows in map(np.flatnonzero, moves.T):
        due = int(np.ceil(len(rows) * share / 2))
        lacking = np.flatnonzero(~split.training[rows])
        ends = np.minimum(np.append(rows[1:], len(moves)), rows + longest)
        for move in lacking[: max(due - split.training[rows].sum(), 0)]:
            training[max(rows[move] - longest // 4, 0) : ends[move]] = True
    held_out = split.held_out & ~training
    spared = 4 * held_out.sum() >= split.held_out.sum()
    return Split(training, held_out) if spared else split


def _counted_rows(record: Record, moves: BoolArray) -> BoolArray:
    """All of them, or in a record that is mostly quiet, those round the moves."""
    measured, active = ~np.isnan(record.outputs).all(axis=1), ~find_quiet(record, moves)
    is_quiet = _FEWEST_ROWS <= np.sum(measured & active) < measured.sum() / 2
    return active if is_quiet else np.ones_like(active)


def _usual_splits(record: Record, memory: int) -> list[Split]:
    moves = find_moves(record.inputs)
    if has_few_moves(moves) and not shows_small_moves(record):
        return []
    counted = _counted_rows(record, moves)
    part = replace(record, outputs=np.where(counted[:, None], record.outputs, np.nan))
    long = _measured_before(part)[-1] >= LONG
    splits = _one_hold_out(part, memory) if long else blocked_splits(part)
    if _measured_before(record)[-1] >= LONG:
        # The quiet rows would only cost time.
        splits = [Split(*(rows & counted for rows in split)) for split in splits]
    return [_with_every_input(split, moves) for split in splits]


def _splits_by_period(record: Record, memory: int) -> list[Split]:
    """Where the inputs repeat, the splits of one period, laid over all alike.

    Otherwise a refit would have met its held-out inputs, and their answer, in another period.
    The first few periods hold all that it can learn, and the later ones show if it drifts.
    """
    if (period := repeat_period(record.inputs)) is None:
        return []
    first = record.take(slice(period))
    if (n_measured := _measured_before(first)[-1] + 1) < _FEWEST_ROWS:
        return []
    n = len(record)
    early = np.arange(n) < period * max(LONG // n_measured, 1)
    return [
        Split(np.resize(training, n) & early, np.resize(held_out, n))
        for training, held_out in _usual_splits(first, memory)
    ]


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
        return _splits_by_period(record, memory) or _usual_splits(record, memory)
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
