"""A fit of a record as the user gave it, with the checks before and after."""

from contextlib import suppress
from typing import Any

from .._data.clock import JUMP
from .._data.outliers import BadReadings, find_outliers
from .._data.record import Record
from .._data.survey import input_faults, recording_faults, stored_points
from .._utils.arguments import check_option
from .._utils.exceptions import DataWarning, PoorModelWarning, warn
from .._utils.typing import FloatArray


def _fit_readings(model: Any, record: Record, robust: bool) -> None:
    """Fit a compressed output's stored points alone, if the model takes rare samples."""
    if robust and (stored := stored_points(record)) is not None:
        with suppress(ValueError):
            model._fit_validated(stored)
            return
    model._fit_validated(record)


def checked_fit(model: Any, record: Record, before: FloatArray | None) -> Record:
    """Fit `model`, warn of what is wrong, and return the record without bad readings."""
    robust = getattr(model, "robust", False)
    check_option(robust, "robust", (True, False))
    # Before the fit, which these faults may be the reason to refuse.
    logged = recording_faults(record, discrete=model._max_step_ratio == JUMP)
    for fault in logged:
        warn(fault, DataWarning)
    good, bad = find_outliers(record) if robust else (record, BadReadings.none())
    if bad:
        warn(
            f"The fit leaves out bad readings: {bad.summary(record.signals)}. "
            "bad_readings_ lists them all. If they are real, use robust=False.",
            DataWarning,
        )
    whole = good if before is None else good.after_rest(before)
    try:
        _fit_readings(model, whole, robust)
    except ValueError as error:
        if 4 * len(bad) < len(record):
            raise
        raise ValueError(f"{error} {bad.shortage(record)}") from error
    model._bad_readings = bad
    model._input_faults = model._input_faults + input_faults(whole)
    for fault in model._input_faults:
        warn(fault, DataWarning)
    for fault in model._fit_faults:
        warn(fault, PoorModelWarning)
    model._input_faults += logged
    return good
