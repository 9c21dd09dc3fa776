"""The warning for a run whose measured rows are fewer than its seasonal lags need."""

from typing import Any

import numpy as np

from .._data.record import Record
from .._utils.exceptions import DataWarning, warn


def _seasonal_reach(model: Any) -> int:
    """The longest output lag, if it lies beyond a gap of two rows or more; or else 0."""
    inner = [getattr(model, name, None) for name in ("best_estimator_", "regressor_")]
    if inner := [*filter(None, inner), *getattr(model, "estimators_", ())]:
        return max(map(_seasonal_reach, inner))
    if (columns := getattr(model, "_columns", None)) is None:
        return 0
    lags = np.unique(columns.lags[columns.is_output])
    return int(lags[-1]) if (np.diff(lags, prepend=0) > 2).any() else 0


def warn_of_short_seed(model: Any, record: Record) -> None:
    """Such a model learns the season from its seed alone, so its error never dies away."""
    measured = np.flatnonzero(~np.isnan(record.outputs).all(axis=1))
    n_seed = int(measured.max(initial=-1)) + 1
    if n_seed < min(reach := _seasonal_reach(model), len(record)):
        warn(
            f"The model has seasonal lags of up to {reach} rows, but y_init has {n_seed}. "
            "The run will miss part of the season, and its band does not allow for that. "
            f"Begin X {reach} rows earlier, and give their outputs as y_init.",
            DataWarning,
        )
