"""Tuning a fitted static regressor so that its free run follows the record."""

from copy import copy
from dataclasses import replace
from typing import Any

from .._dynamic.limits import Limits
from .._dynamic.record import Record
from .._fitting.free_run_error import FreeRunError
from .._fitting.simulation import make_simulator
from .._fitting.stages import Hints, tune
from .._utils.pipelines import final_step, split_scalers, with_final_step
from .._utils.protocols import LaggedColumns
from .._utils.scaling import Scaling
from .._utils.threads import single_thread
from .._utils.typing import FloatArray

MAX_PARAMETERS = 2000
DEFAULT_PENALTY = 100.0


def check_size(n_parameters: int) -> None:
    if n_parameters > MAX_PARAMETERS:
        raise ValueError(
            f"The model has {n_parameters} parameters, but refinement takes at most "
            f"{MAX_PARAMETERS}. Use fewer rules, lags or inputs, or refine=False."
        )


def refine(
    estimator: Any,
    record: Record,
    rows: FloatArray,
    targets: FloatArray,
    columns: LaggedColumns,
    limits: Limits,
    penalty: float,
    n_starts: int,
    hints: Hints,
) -> Any:
    """A refined copy of `estimator`, or the estimator itself if it simulates better."""
    y_scaling, u_scaling = (
        Scaling.standard(record.outputs),
        Scaling.standard(record.inputs),
    )
    standard = replace(
        record,
        inputs=u_scaling.apply(record.inputs),
        outputs=y_scaling.apply(record.outputs),
    )
    whole = FreeRunError.on(standard, columns, limits.scaled(y_scaling).box)
    if whole.n_errors == 0:
        return estimator
    _, scalers = split_scalers(estimator, len(columns.names))
    x_scaling = scalers.inverse().then(
        y_scaling.joined(u_scaling).select(columns.signals)
    )
    data = (scalers.apply(rows), targets, x_scaling, y_scaling)
    final = copy(final_step(estimator))
    table, original = (
        record.table,
        make_simulator(estimator, columns, limits.box),
    )
    before = whole.total_of(
        lambda origins, n: y_scaling.apply(
            original.advance(table, origins, n, n, False)
        )
    )
    with single_thread():
        fresh, warm = final._tunables(*data), hints.inherit(*data)
        n_fresh = 0 if warm and n_starts <= 2 else n_starts
        model = tune(fresh[0], fresh[:n_fresh], warm, standard, whole, penalty, hints)
        if whole.total(model) >= before:
            return estimator
        final._adopt(model, *data)
    return with_final_step(estimator, final)
