"""The rows that candidates are fitted on, and their folds."""

from typing import Any

import numpy as np

from .._data.record import Record
from .._estimation.held_out import Fold, Splits, seed_length, stretch_splits
from .._estimation.hints import Hints
from .._estimation.problem import sample_rows
from .._estimation.refinement import LONG
from .._utils.arguments import check_count, is_integer

#: The search refines candidates on about this many rows, and the chosen one on all.
SEARCH_ROWS = 6000
_N_FOLDS, _FEWEST_ROWS = 6, 20


def _given_splits(record: Record, cv: Any) -> Splits:
    splits = cv
    if hasattr(cv, "split") and not isinstance(cv, str):
        routed = hasattr(cv, "get_metadata_routing")
        by_group = routed and "groups" in cv.get_metadata_routing().split.requests
        groups = np.cumsum(record.first) if by_group else None
        splits = cv.split(record.outputs, groups=groups)
    elif not isinstance(cv, list | tuple):
        raise ValueError(
            f"cv must be None, an integer, a splitter or a list of splits; got {cv!r}."
        )
    rows = np.arange(len(record))
    return [(np.isin(rows, train), np.isin(rows, test)) for train, test in splits]


def plan_folds(record: Record, cv: Any, memory: int) -> Hints:
    """The rows and folds on which to judge models that look `memory` rows back."""
    rows = sample_rows(record.outputs, SEARCH_ROWS, memory)
    sample = record.take(rows)
    if cv is None or is_integer(cv):
        n_folds = _N_FOLDS if cv is None else check_count(cv, "cv", 2)
        splits = stretch_splits(sample.outputs, n_folds)
    else:
        splits = [
            (train[rows], test[rows]) for train, test in _given_splits(record, cv)
        ]
    n_seed = seed_length(sample, memory)
    if not Fold.all_of(sample, splits, n_seed):
        needed = max(n_seed + 1, _FEWEST_ROWS)
        raise ValueError(
            f"The record (n_samples={len(record)}) is too short to hold out any rows after "
            f"the {n_seed} that seed a run. The search needs at least {needed} rows "
            "without a break."
        )
    long = cv is None and len(record) >= LONG * len(rows)
    return Hints(
        rows=rows, splits=None if long else splits, n_seed=n_seed, searching=True
    )
