"""Tuning a fitted static regressor so that its free run follows the record."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from .._dynamic.limits import Limits
from .._dynamic.record import Record
from .._pipelines import final_step, split_scalers, with_final_step
from .._protocols import LaggedColumns
from .._scaling import Scaling
from .._threads import single_thread
from .._typing import FloatArray
from ._lags import signal_table
from ._optimizer import minimize
from ._sensitivities import FreeRunError
from ._simulation import make_simulator

MAX_PARAMETERS = 2000

_SEARCH_ROWS = 8000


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
    penalty: float | None,
) -> Any:
    """A refined copy of `estimator`, or the estimator itself if that simulates better."""
    y_scaling, u_scaling = (
        Scaling.standard(record.outputs),
        Scaling.standard(record.inputs),
    )
    standard = replace(
        record,
        inputs=u_scaling.apply(record.inputs),
        outputs=y_scaling.apply(record.outputs),
    )
    box = limits.scaled(y_scaling).box
    whole = FreeRunError.on(standard, columns, box)
    if whole.n_errors == 0:
        return estimator
    _, scalers = split_scalers(estimator, len(columns.names))
    x_scaling = scalers.inverse().then(
        y_scaling.joined(u_scaling).select(columns.signals)
    )
    data = (scalers.apply(rows), targets, x_scaling, y_scaling)
    final = copy(final_step(estimator))
    weight = 100.0 if penalty is None else penalty
    with single_thread():
        part = standard.thinned(_SEARCH_ROWS)
        stages = [FreeRunError.on(part, columns, box, h) for h in (1, 20, None)]
        results = []
        for model in final._tunables(*data):
            for stage, n in zip(stages, (15, 15, 60), strict=True):
                model, value = minimize(stage, model, weight, n, 1e-3)
            results.append((value, model))
        model = min(results, key=lambda r: r[0])[1]
        model, _ = minimize(whole, model, weight, 30, 1e-3)
        final._adopt(model, *data)
    table, original = (
        signal_table(record),
        make_simulator(estimator, columns, limits.box),
    )
    before = whole.total_by_simulation(
        lambda start, n: y_scaling.apply(
            original.advance(table, np.array([start]), n, n, False)[0]
        )
    )
    return (
        with_final_step(estimator, final) if whole.total(model) < before else estimator
    )
