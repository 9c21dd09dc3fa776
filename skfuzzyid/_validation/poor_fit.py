"""Whether a model is any good, from its errors on held-out rows."""

import numpy as np

from .._utils.scaling import varying_columns
from .._utils.typing import BoolArray, FloatArray
from .held_out import FEEDBACK_HORIZON, INTEGRATOR_HORIZON, Validation, Validator
from .losses import NEGLIGIBLE, mean_squares

#: The fewest measurements of an output that can be judged.
FEWEST_ROWS = 40
# A mean squared error of this share of another is no better than it.
_NO_BETTER = 0.95


def input_benefits(
    validator: Validator, validation: Validation, held: BoolArray, horizon: int | None
) -> FloatArray:
    """(splits, seeds, outputs) how much the log error rises when these inputs are held."""
    means = np.where(held, np.nanmean(validator.record.inputs, axis=0), np.nan)
    if horizon is None:
        own, still = validation.errors, validator.errors(validation.refits, means)
    else:
        own = validator.ahead(validation, horizon)
        still = validator.errors_ahead(validation.refits, horizon, means)
    return np.log((still + NEGLIGIBLE) / (own + NEGLIGIBLE)) / 2


def _idle(
    validator: Validator, validation: Validation, horizon: int | None
) -> BoolArray:
    """Mark the outputs on which the inputs gain no more than the folds' scatter."""
    held = np.ones(validator.record.inputs.shape[1], dtype=bool)
    benefits = input_benefits(validator, validation, held, horizon)
    gains = np.ma.masked_invalid(benefits).mean(axis=1)
    scatter = gains.std(axis=0) / np.sqrt(max(len(gains) - 1, 1))
    least = -np.log(_NO_BETTER) / 2
    return (gains.mean(axis=0) < least + np.minimum(scatter, 0.2)).filled(False)


def fit_faults(
    validator: Validator, validation: Validation, shares: FloatArray
) -> list[str]:
    """Describe, in one message or none, what is wrong; `shares` are the `unexplained`."""
    record, useless = validator.record, shares >= _NO_BETTER
    has_inputs = record.inputs.size > 0 and varying_columns(record.inputs).any()
    idle = _idle(validator, validation, None) if has_inputs else np.zeros_like(useless)
    # A forecast soon falls back on the mean, and a disturbance takes a plant far from any
    # free run. Their first rows must do better.
    horizon = None
    if (useless | idle).any() and (not has_inputs or validator.closed.any()):
        horizon = FEEDBACK_HORIZON
    elif (useless | idle).any() and (
        validation.refits[0]._disturbed or validation.integrates
    ):
        horizon = INTEGRATOR_HORIZON
    if horizon and idle.any():
        for ahead in {horizon, FEEDBACK_HORIZON}:
            idle &= _idle(validator, validation, ahead)
    if horizon and (horizon == FEEDBACK_HORIZON or validation.integrates):
        useless &= (
            mean_squares(np.sqrt(validator.ahead(validation, horizon))) >= _NO_BETTER
        )
    # Where the inputs explain nothing, that is the cause to name, unless the run diverges.
    idle &= shares < 4
    counts = np.sum(~np.isnan(record.outputs), axis=0)
    judged = varying_columns(record.outputs) & (counts >= FEWEST_ROWS)
    names = np.array([repr(name) for name in record.signals.outputs])
    texts = (
        "The held-out free run of {} is no better than its mean: the model is unstable, or "
        "misses what moves the output. Try other lags or fewer rules, or DynamicRegressorCV.",
        "The inputs explain next to nothing of {}, so the model cannot say what moving "
        "them does. Check that X holds the cause, in step with y and within the lags; try "
        "a nonlinear model, or record larger moves of the inputs.",
    )
    parts = [
        text.format(", ".join(names[marks & judged]))
        for text, marks in zip(texts, (useless & ~idle, idle), strict=True)
        if (marks & judged).any()
    ]
    return [" ".join(parts)] if parts else []
