"""The errors of a model's predictions, at the rows that can be judged."""

from typing import NamedTuple

import numpy as np

from .._dynamic.base import DynamicRegressor
from .._dynamic.folds import held_out_models
from .._dynamic.record import Record
from .._utils.exceptions import warn
from .._utils.typing import BoolArray, FloatArray, IntArray

_CALIBRATION_ROWS = 100_000


class Residuals(NamedTuple):
    """The judged rows of a record.

    Attributes
    ----------
    levels, values : (n, outputs) the predictions and the residuals
    depths : (n,) how many of the rows just before each were judged too
    """

    levels: FloatArray
    values: FloatArray
    depths: IntArray

    def select(self, rows: slice | BoolArray) -> "Residuals":
        return Residuals(self.levels[rows], self.values[rows], self.depths[rows])


def judge(
    model: DynamicRegressor, record: Record, horizon: int
) -> tuple[BoolArray, Residuals]:
    """The rows that rest on measurements alone, and their residuals.

    Nothing is filled in, so a gap cannot cause a residual, and each one depends on a
    window of fixed length.
    """
    seeded = np.zeros(len(record), dtype=bool)
    seeded[horizon:] = (record.streaks(record.has_outputs) >= model._memory)[:-horizon]
    driven = record.streaks(record.has_inputs) >= model._memory + horizon
    judged = seeded & driven & record.has_outputs
    levels = record.outputs[judged]
    if judged.any():
        origins = np.flatnonzero(judged) - horizon + 1
        levels = model._advance(record, origins, horizon, 1, False)[:, 0]
    depths = record.streaks(judged)[judged] - 1
    return judged, Residuals(levels, record.outputs[judged] - levels, depths)


def normal_residuals(
    model: DynamicRegressor, record: Record, horizon: int
) -> Residuals:
    """The residuals of refits of `model` on the parts of `record` that they never saw."""
    record = record.thinned(_CALIBRATION_ROWS)
    judged, in_sample = judge(model, record, horizon)
    if not judged.any():
        raise ValueError(
            f"No row of the record (n_samples={len(record)}) can be predicted "
            f"horizon={horizon} steps ahead. Use a shorter horizon or a longer record."
        )
    try:
        folds = held_out_models(model._calibration.template, record)
        parts = [judge(refit, part, horizon)[1] for refit, part in folds]
    except ValueError:
        parts = []
    if 2 * sum(len(part.depths) for part in parts) < judged.sum():
        warn(
            f"The record of {len(record)} rows is too short to hold parts of it out. The "
            "thresholds come from training errors, so expect more false alarms."
        )
        return in_sample
    return Residuals(*map(np.concatenate, zip(*parts, strict=True)))
