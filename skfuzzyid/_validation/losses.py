"""The sizes of errors that have gaps."""

from typing import Any

import numpy as np

from .._data.record import Record
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray
from . import runs

#: Squared errors below this share of an output's variance are all as good as exact.
NEGLIGIBLE = 1e-12


def _mean(values: FloatArray, axis: int) -> FloatArray:
    """Of those that are not NaN, or NaN if all are, without NumPy's warning."""
    known = ~np.isnan(values)
    counts = known.sum(axis=axis)
    return np.where(known, values, 0).sum(axis=axis) / np.where(counts, counts, np.nan)


def mean_squares(errors: FloatArray) -> FloatArray:
    """(outputs,) over all other axes; NaN for an output that has no error."""
    return _mean(errors.reshape(-1, errors.shape[-1]) ** 2, 0)


def fold_losses(errors: FloatArray) -> FloatArray:
    """(folds,) the mean log error, from (folds, runs, outputs) mean squares with gaps."""
    return _mean(np.log(_mean(errors, 2) + NEGLIGIBLE), 1) / 2


def mean_loss(errors: FloatArray) -> float:
    """The mean of the `fold_losses`."""
    return float(np.nanmean(fold_losses(errors)))


def run_error(model: Any, record: Record) -> float:
    """The squared error of one free run through each segment of a record, seen or not."""
    part = record.thinned(100_000, 1)
    part = part.with_inputs_held(model._input_mean)
    errors = runs.residuals(model, part, model._memory + 10)
    return float(np.nansum((errors / Scaling.standard(record.outputs).scale) ** 2))
