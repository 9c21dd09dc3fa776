"""A record as the rows that a model's rules or regions see, in the user's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._dynamic.base import DynamicRegressor
from .._dynamic.lags import lagged_name
from .._dynamic.reading import read_measured_record
from .._utils.pipelines import chosen_model, final_step, split_scalers
from .._utils.sampling import spread_sample
from .._utils.scaling import Scaling
from .._utils.tables import (
    input_names,
    read_inputs,
    read_known_outputs,
    read_outputs,
)
from .._utils.typing import FloatArray, IntArray
from ..narx._regressor import NARXRegressor
from ._models import dynamic_model
from ._shapes import Shapes, shapes_of
from ._time import time_index

_RANKING_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Occupancy:
    """The regimes, and the data that falls in them.

    Attributes
    ----------
    time : (n,) of every row of the record
    known : (k,) the rows that lack none of the regressor's columns
    rows : (k, columns + outputs) those columns, then the outputs
    names : one for each column of `rows`
    """

    shapes: Shapes
    time: pd.Index
    known: IntArray
    rows: FloatArray
    names: list[str]
    n_outputs: int

    @property
    def output_columns(self) -> IntArray:
        return np.arange(len(self.names))[-self.n_outputs :]

    def plane(self) -> IntArray:
        """The two premise variables that best part the regimes, or one and an output."""
        premise = self.shapes.columns
        if len(premise) < 2:
            return np.array([premise[0] if len(premise) else 0, self.output_columns[0]])
        rows = spread_sample(self.rows, _RANKING_ROWS)
        values = pd.DataFrame(
            Scaling.standard(rows[:, premise]).apply(rows[:, premise])
        )
        between = values.groupby(self.shapes.active(rows)).transform("mean").var()
        best, *rest = premise[np.argsort(-between.to_numpy(), kind="stable")]
        # Two lags of one signal lie along a line, so another signal shows more.
        signals = [name.rsplit("[t", 1)[0] for name in self.names]
        others = [column for column in rest if signals[column] != signals[best]]
        return np.sort([best, (others or rest)[0]])


def _up_to_scalers(static: Any, X: Any, names: list[str]) -> tuple[Any, list[str]]:
    """The rows and their names after the steps, if any, that cannot be undone."""
    others, _ = split_scalers(static, final_step(static).n_features_in_)
    if not others:
        return read_inputs(static, X, reset=False, allow_nan=True), names
    head = static[: len(others)]
    rows = read_outputs(head.transform(X), "X", allow_nan=True)
    try:
        return rows, list(head.get_feature_names_out(names))
    except AttributeError:
        return rows, input_names(final_step(static))


def _complete(rows: FloatArray) -> IntArray:
    known = np.flatnonzero(~np.isnan(rows).any(axis=1))
    if len(known) == 0:
        raise ValueError(
            "No row has all the columns and lags that the model needs. Use a longer "
            "record, or one with fewer gaps."
        )
    return known


def _of_narx(model: NARXRegressor, X: Any, y: Any, experiment: Any) -> Occupancy:
    shapes, columns = shapes_of(model.estimator_), model._columns
    record = read_measured_record(model, X, y, experiment)
    times = np.flatnonzero(record.position >= columns.max_lag)
    lagged = record.table[times[:, None] - columns.lags, columns.signals]
    complete = _complete(lagged)
    known = times[complete]
    given, _ = model._as_given(lagged[complete], record.outputs[known])
    rows, names = _up_to_scalers(model.estimator_, given, columns.names)
    return Occupancy(
        shapes,
        time_index(X, y, len(record)),
        known,
        np.hstack([rows, record.outputs[known]]),
        names + [lagged_name(name, 0) for name in model.output_names_],
        model.n_outputs_,
    )


def _of_static(model: Any, X: Any, y: Any) -> Occupancy:
    shapes, final = shapes_of(model), final_step(model)
    named = model if hasattr(model, "n_features_in_") else final
    rows, names = _up_to_scalers(model, X, input_names(named))
    known = _complete(rows)
    if y is None:
        scaled = split_scalers(model, len(names))[1].apply(rows[known])
        frame = pd.DataFrame(scaled, columns=getattr(final, "feature_names_in_", None))
        outputs = final.predict(frame).reshape(len(known), -1)
    else:
        outputs = read_known_outputs(final, y, len(rows), allow_nan=True)[known]
    return Occupancy(
        shapes,
        time_index(X, y, len(rows)),
        known,
        np.hstack([rows[known], outputs]),
        names + [name + " (predicted)" * (y is None) for name in final.output_names_],
        final.n_outputs_,
    )


def read_occupancy(estimator: Any, X: Any, y: Any, experiment: Any) -> Occupancy:
    model = chosen_model(estimator)
    if isinstance(final_step(model), DynamicRegressor):
        model = dynamic_model(model)
    if isinstance(model, NARXRegressor):
        return _of_narx(model, X, y, experiment)
    found = _of_static(model, X, y)
    if experiment is not None:
        raise ValueError(
            "experiment is for dynamic models. For a pipeline with NARXLags, put the "
            "labels in the outer level of the index."
        )
    return found
