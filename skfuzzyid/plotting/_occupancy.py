"""A record as the rows that a model's rules or regions see, in the user's units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.lags import lagged_name
from .._data.record import Record
from .._dynamic.base import DynamicRegressor
from .._dynamic.reading import read_measured_record
from .._utils.arguments import find_columns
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
from ..selection._committee import CommitteeRegressor
from ..selection._composite import only_outputs
from ..selection._per_output import PerOutputRegressor
from ..statespace._regressor import StateSpaceRegressor
from ..transformed._regressor import TransformedOutputRegressor
from ._models import dynamic_model
from ._shapes import RuleShapes, Shapes, no_regimes, shapes_of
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
    title : says whose regimes they are, if that is not plain
    """

    shapes: Shapes
    time: pd.Index
    known: IntArray
    rows: FloatArray
    names: list[str]
    n_outputs: int
    title: str | None = None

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


def _up_to_scalers(
    static: Any, X: Any, names: list[str], shown: list[str] | None = None
) -> tuple[Any, list[str]]:
    """The rows and their names after the steps, if any, that cannot be undone.

    Without such steps, the names are those to be `shown`.
    """
    others, _ = split_scalers(static, final_step(static).n_features_in_)
    if not others:
        return read_inputs(static, X, reset=False, allow_nan=True), shown or names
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


def _lagged(model: NARXRegressor, record: Record) -> FloatArray:
    """What the regressor sees in each row, with NaN where some of that is unknown."""
    columns = model._columns
    times = np.arange(len(record))[:, None] - columns.lags
    lagged = record.table[np.maximum(times, 0), columns.signals]
    if model._filters:
        # The regressor sees the plant's own outputs, without disturbance or noise.
        whole = record.with_inputs_held(model._input_mean)
        states, past = model._observe(whole, keep_states=True).states, columns.past
        for column in np.flatnonzero(columns.is_output):
            pair = columns.signals[column], columns.lags[column]
            lagged[:, column] = states[:, (past == pair).all(axis=1).argmax()]
    lagged[record.position < columns.max_lag] = np.nan
    return lagged


def _of_dynamic(model: Any, record: Record, time: pd.Index, output: Any) -> Occupancy:
    model, outputs = chosen_model(model), record.signals.outputs
    if isinstance(model, TransformedOutputRegressor):
        names = [f"transformed {name}" for name in outputs]
        record = model._transformed(record)
        record = replace(record, signals=replace(record.signals, outputs=names))
        return _of_dynamic(model.regressor_, record, time, output)
    if isinstance(model, CommitteeRegressor):
        return _of_dynamic(max(model.estimators_, key=_n_regimes), record, time, output)
    if isinstance(model, PerOutputRegressor):
        if output is None:
            counts = [_n_regimes(each) for each in model.estimators_]
            output = int(np.argmax(counts))
        own = only_outputs(record, [output])
        found = _of_dynamic(model.estimators_[output], own, time, None)
        return replace(found, title=f"Model of {outputs[output]}")

    if isinstance(model, StateSpaceRegressor):
        shapes: Shapes = RuleShapes(model.rules_.premises)
        known = _complete(record.inputs)
        whole = record.with_inputs_held(model._input_mean)
        rows, names = model._rows(whole)[known], model.lagged_names_
    elif isinstance(model, NARXRegressor):
        shapes, lagged = shapes_of(model.estimator_), _lagged(model, record)
        known, columns = _complete(lagged), model._columns
        signals = [*outputs, *record.signals.inputs]
        names = list(
            map(lagged_name, [signals[s] for s in columns.signals], columns.lags)
        )
        given, _ = model._as_given(lagged[known], record.outputs[known])
        rows, names = _up_to_scalers(model.estimator_, given, columns.names, names)
    else:
        raise no_regimes(model)
    rows = np.hstack([rows, record.outputs[known]])
    names = names + [lagged_name(name, 0) for name in outputs]
    return Occupancy(shapes, time, known, rows, names, len(outputs))


def _n_regimes(model: Any) -> int:
    """The rules or regions of a dynamic model, if it has any."""
    if isinstance(model, CommitteeRegressor):
        return max(map(_n_regimes, model.estimators_))
    final = final_step(getattr(model, "estimator_", model))
    return len(getattr(final, "rules_", getattr(final, "regions_", ())))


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


def read_occupancy(
    estimator: Any, X: Any, y: Any, experiment: Any, output: Any
) -> Occupancy:
    model = chosen_model(estimator)
    if isinstance(final_step(model), DynamicRegressor):
        model = dynamic_model(model)
        record = read_measured_record(model, X, y, experiment)
        if output is not None:
            output = int(find_columns([output], model.output_names_, "output")[0])
        return _of_dynamic(model, record, time_index(X, y, len(record)), output)
    found = _of_static(model, X, y)
    if output is not None:
        raise ValueError(
            "output is for dynamic models that have a model for each output."
        )
    if experiment is not None:
        raise ValueError(
            "experiment is for dynamic models. For a pipeline with NARXLags, put the "
            "labels in the outer level of the index."
        )
    return found
