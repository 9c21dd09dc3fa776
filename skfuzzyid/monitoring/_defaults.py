"""What a monitor makes of the choices that its model leaves open."""

from typing import Any

from .._data.lags import lagged_columns
from .._data.record import Record
from .._dynamic.refined import measured_rarely
from ..narx._regressor import NARXRegressor
from ..rules._mixture import GaussianMixtureRegressor

_ROWS_A_COEFFICIENT = 5


def adapt_defaults(model: Any, record: Record, horizon: int) -> None:
    """Set the arguments of an unfitted `NARXRegressor` that are at their defaults."""
    if not isinstance(model, NARXRegressor):
        return
    if model.refine == "auto" and horizon == 1 and not measured_rarely(record.outputs):
        model.set_params(refine=False)
    if model.estimator is None:
        # Rules that learn their rows by heart err so much on others that faults are lost.
        signals, rules = record.signals, GaussianMixtureRegressor()
        columns = lagged_columns(
            model.y_lags,
            signals.by_input(model.x_lags),
            signals.outputs,
            signals.inputs,
        )
        borne = len(record) // (_ROWS_A_COEFFICIENT * (len(columns.names) + 1))
        if borne < rules.n_rules:
            model.set_params(estimator=rules.set_params(n_rules=max(borne, 1)))
