"""A fit on all rows, with the settings that held-out rows chose and what they showed."""

from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
from sklearn.base import clone

from .._data.record import Record
from .._utils.threads import muted, single_thread
from .._validation.calibration import Calibration
from .._validation.held_out import Validation, Validator, held_out_models
from .._validation.losses import mean_loss, run_error
from .._validation.poor_fit import FEWEST_ROWS, fit_faults
from .._validation.splits import LONG, N_FOLDS, make_splits
from .reading import check_every_signal_measured

# A fit on all rows has gone astray if its log error on the held-out runs is this much above
# the refits', or its squared error over the whole record this many times the middle one's.
_WORSE, _ASTRAY = 0.2, 4.0


def _seeded_enough(
    validator: Validator, validation: Validation
) -> tuple[Validator, Validation]:
    """Run the refits again, if they found dead times that reach before their seeds."""
    memory = max(each._memory for each in validation.refits)
    if memory > validator.n_seeds[-1]:
        longer = Validator(validator.record, validator.splits, (memory,))
        errors = longer.errors(validation.refits)
        if not np.isnan(errors[:, 0]).all(axis=0).any():
            return longer, Validation(validation.settings, validation.refits, errors)
    return validator, validation


def validated_fit(model: Any, record: Record) -> None:
    check_every_signal_measured(record)
    memory = model._longest_lag(record)
    validator = Validator(record, make_splits(record, None, memory), (memory,))
    validation, failure = None, None
    if validator.splits:
        try:
            validation = validator.validate(model)
        except ValueError as error:
            failure = error
    fit_as_validated(model, validator, validation)
    enough = np.sum(~np.isnan(record.outputs), axis=0).min() >= FEWEST_ROWS
    if failure is not None and enough:
        model._fit_faults = [
            f"The model could not be tried on held-out rows: {failure}"
        ]


def _went_astray(model: Any, validator: Validator, validation: Validation) -> bool:
    """Whether more rows have led to a poor minimum, which the validation does not speak for."""
    record = validator.record
    own, others = run_error(model, record), validation.run_errors(record)
    if min(others) > _ASTRAY * own:
        # It is the refits that stray, over runs longer than the held-out ones.
        return False
    horizon = validator.horizon([validation])
    copies = [model] * len(validation.refits)
    both = Validation({}, copies, validator.errors(copies)), validation
    seen, unseen = (mean_loss(validator.judged(each, horizon)) for each in both)
    return bool(seen > unseen + _WORSE or own > _ASTRAY * np.median(others))


def fit_as_validated(
    model: Any, validator: Validator, validation: Validation | None
) -> None:
    record, settings = validator.record, validation.settings if validation else {}
    model._learn_signals(record)
    local = validation if model._has_local_minima(settings) else None
    with muted():
        start = local.most_accurate(record) if local else None
    model._identify_as(record, settings, start)
    with muted(), single_thread():
        if local and _went_astray(model, validator, local):
            own = model.get_params(deep=False)
            vars(model).update({k: v for k, v in vars(start).items() if k not in own})
            model._learn_signals(record)
    keep_validation(model, clone(model).set_params(**settings), validator, validation)


def keep_validation(
    model: Any, template: Any, validator: Validator, validation: Validation | None
) -> None:
    """Give a fitted model its band, its refits and its faults."""
    record = validator.record
    calibration = Calibration.pending(template, record)
    if validation is not None:
        with muted():
            validator, validation = _seeded_enough(validator, validation)
        refits = validation.refits
        calibration.refits = [
            (each, validator.stretch(split, each._memory))
            for each, split in zip(refits, validator.splits, strict=True)
        ]
        calibration.final, model._refits = copy(model), validation.distinct
        calibration.scatters = len(model._refits) > 2
        with muted(), single_thread():
            calibration.unexplained = validator.unexplained(validation)
            model._fit_faults = fit_faults(
                validator, validation, calibration.unexplained
            )
    elif not validator.splits and record.has_outputs.sum() >= FEWEST_ROWS / 2:
        calibration.refits, calibration.in_sample = (
            [(copy(model), calibration.record)],
            True,
        )
        calibration.unexplained = np.full(model.n_outputs_, np.nan)
    if not model._uncertainty():
        # With no covariance either, the limits need refits of their own.
        with suppress(ValueError, np.linalg.LinAlgError):
            pairs = held_out_models(calibration.template, record.thinned(LONG), N_FOLDS)
            model._refits = [refit for refit, _ in pairs]
    model._calibration = calibration
