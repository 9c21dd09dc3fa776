"""Holding out stretches of a record, and refitting a model on the rest."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from sklearn.base import clone

from .._data.record import Record
from .._utils.threads import muted

N_FOLDS = 4


def blocked_folds(
    record: Record, n_folds: int = N_FOLDS
) -> list[tuple[Record, Record]]:
    """(training, held-out) pairs; the held-out stretches share the measurements evenly."""
    measured = np.cumsum(~np.isnan(record.outputs).all(axis=1))
    fold = np.maximum(measured - 1, 0) * n_folds // max(measured[-1], 1)
    return [(record.take(fold != k), record.take(fold == k)) for k in np.unique(fold)]


def held_out_models(
    template: Any,
    record: Record,
    n_folds: int = N_FOLDS,
    refit: Callable[[Record], Any] | None = None,
) -> Iterator[tuple[Any, Record]]:
    """Fits of `template`, or by `refit`, each with the stretch that it did not see."""
    for training, held_out in blocked_folds(record, n_folds):
        try:
            # The fit on the whole record has already said what there is to say.
            with muted():
                model = (refit or clone(template)._fit_record)(training)
        except ValueError as error:
            raise ValueError(
                f"The training record of {len(record)} rows is too short or too plain "
                f"to hold out one part in {n_folds} for calibration: {error}"
            ) from error
        yield model, held_out
