"""Tuning a fitted static regressor so that its free run follows the record."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from .._dynamic.limits import Limits
from .._dynamic.record import Record
from .._pipelines import final_step, split_scalers, with_final_step
from .._protocols import LaggedColumns, Tunable
from .._scaling import Scaling
from .._threads import single_thread
from .._typing import FloatArray
from ._free_run_error import FreeRunError
from ._lags import signal_table
from ._optimizer import Objective, minimize
from ._simulation import make_simulator
from ._stress import Stress

MAX_PARAMETERS = 2000
DEFAULT_PENALTY = 100.0

_RIDGE = 25.0
_MAX_COLOUR = 0.85
# (horizon, iterations): short runs first, whose error has fewer poor minima.
_WARM_UP = ((1, 8), (20, 10), (None, 12))
_MAX_ITER, _FINE_TOLERANCE, _STRESS_ROUNDS = 40, 5e-4, 3
# Starts are compared on this many rows. The best goes on to longer stretches, and
# takes fewer steps on each as they cost more.
_SEARCH_ROWS, _POLISH_ROWS, _ROW_STEPS = 6000, 60_000, 2_000_000


def check_size(n_parameters: int) -> None:
    if n_parameters > MAX_PARAMETERS:
        raise ValueError(
            f"The model has {n_parameters} parameters, but refinement takes at most "
            f"{MAX_PARAMETERS}. Use fewer rules, lags or inputs, or refine=False."
        )


def _colour(error: FreeRunError, models: list[Tunable]) -> FloatArray:
    """How much of each output's error carries over to the next row, at the least."""
    shares = []
    for model in models:
        errors = error.errors(model)
        shares.append(
            (errors[1:] * errors[:-1]).sum(axis=0) / ((errors**2).sum(axis=0) + 1e-300)
        )
    return np.clip(np.min(shares, axis=0), 0, _MAX_COLOUR)


def _tune(
    starts: list[Tunable], record: Record, whole: FreeRunError, weight: float
) -> Tunable:
    """The best of the starts after minimising the error on a standardised record."""

    def error_on(max_rows: int, horizon: int | None = None) -> FreeRunError:
        if max_rows >= len(record) and horizon is None:
            return whole
        part = FreeRunError.on(
            record.thinned(max_rows), whole.columns, whole.box, horizon
        )
        # With lags longer than its stretches, a thinned record has nothing to run on.
        return part if part.n_errors else whole

    stress = Stress.around(whole, starts[0])
    penalty = weight * starts[0].penalty + min(weight, _RIDGE) * np.diag(
        starts[0].shrunk
    )
    goal = Objective(whole, stress.error, penalty)
    for horizon, max_iter in _WARM_UP:
        goal = replace(goal, data=error_on(_SEARCH_ROWS, horizon))
        starts = [minimize(goal, start, max_iter) for start in starts]

    # Left coloured, a slow disturbance counts as many independent errors, and the
    # rules bend to follow it.
    colour = _colour(goal.data, starts)
    goal = replace(goal, data=replace(goal.data, colour=colour))
    model = min((minimize(goal, start, _MAX_ITER) for start in starts), key=goal.value)

    for n_rows in sorted({min(len(record), _POLISH_ROWS), len(record)}):
        max_iter = min(max(_ROW_STEPS // n_rows, 3), _MAX_ITER)
        goal = replace(goal, data=replace(error_on(n_rows), colour=colour))
        model = minimize(
            goal,
            model,
            max_iter,
            _FINE_TOLERANCE if n_rows <= _SEARCH_ROWS else 4 * _FINE_TOLERANCE,
        )
        for _ in range(_STRESS_ROUNDS if n_rows <= _POLISH_ROWS else 0):
            tighter = stress.tightened(model)
            if tighter is None:
                break
            stress, goal = tighter, replace(goal, stress=tighter.error)
            model = minimize(goal, model, max_iter // 2)
    return model


def refine(
    estimator: Any,
    record: Record,
    rows: FloatArray,
    targets: FloatArray,
    columns: LaggedColumns,
    limits: Limits,
    penalty: float,
    n_starts: int,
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
        signal_table(record),
        make_simulator(estimator, columns, limits.box),
    )
    before = whole.total_of(
        lambda origins, n: y_scaling.apply(
            original.advance(table, origins, n, n, False)
        )
    )
    with single_thread():
        model = _tune(final._tunables(*data)[:n_starts], standard, whole, penalty)
        if whole.total(model) >= before:
            return estimator
        final._adopt(model, *data)
    return with_final_step(estimator, final)
