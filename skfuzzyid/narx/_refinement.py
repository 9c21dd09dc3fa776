"""Handing a fitted static regressor to the fitting core, and taking back the result."""

from copy import copy
from dataclasses import replace
from typing import Any, cast

import numpy as np
from sklearn.base import clone

from .._data.lags import training_rows
from .._data.record import Record
from .._estimation.hints import Hints
from .._estimation.problem import Problem
from .._estimation.refinement import Starts, refine, sample_of
from .._estimation.simulation import make_simulator
from .._utils.pipelines import final_step, split_scalers, with_final_step
from .._utils.protocols import Step
from .._utils.scaling import Scaling
from .._utils.threads import single_thread
from .._utils.typing import BoolArray, FloatArray


def refine_model(
    model: Any,
    record: Record,
    table: tuple[FloatArray, FloatArray],
    effort: tuple[int, float] | None,
    hints: Hints,
) -> None:
    """Choose the filter of a `NARXRegressor`; given (starts, penalty), refine it too."""
    columns, estimator = model._columns, model.estimator_
    y_scaling = Scaling.standard(record.outputs)
    units = y_scaling.joined(Scaling.standard(record.inputs))
    problem = Problem(
        record.interpolated(), record.outputs, columns, model._limits.box, units
    )
    _, scalers = split_scalers(estimator, len(columns.names))
    x_scaling = scalers.inverse().then(units.select(columns.signals))
    final, starts = copy(final_step(estimator)), None

    def refit(training: BoolArray) -> Step:
        sample = sample_of(problem, hints).record
        kept = replace(
            sample, outputs=np.where(training[:, None], sample.outputs, np.nan)
        )
        fitted = clone(estimator).fit(*model._as_given(*training_rows(kept, columns)))
        return cast(Any, make_simulator(fitted, columns, problem.box)).step

    with single_thread():
        first: Step | None = model._simulator().step
        if effort:
            data = (scalers.apply(table[0]), table[1], x_scaling, y_scaling)
            fresh, warm = final._tunables(*data), []
            if hints.parent is not None and hasattr(final, "_inherit"):
                parent = hints.parent
                warm = final._inherit(
                    parent.estimator_, parent._columns, columns, *data
                )
            if not hints.searching:
                fresh = [replace(start, simplify=None) for start in fresh]
            elif fresh[0].simplify:
                # Its premises are too long to read.
                first = None
            if not getattr(final, "_refined_by_default", True):
                # It was asked for by name, as the first estimate would not do.
                first = None
            n_fresh = 0 if warm and effort[0] <= 2 else effort[0]
            starts = Starts(fresh, warm, n_fresh, effort[1])
        tuned, model._observer, model._verdict = refine(
            problem,
            first,
            starts,
            model.disturbance,
            hints,
            refit if hints.searching else None,
        )
        if tuned is not None:
            final._adopt(tuned, *data)
            model.estimator_ = with_final_step(estimator, final)
