"""Turning what users pass to a dynamic estimator into a `Record`."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._tables import (
    as_pandas,
    check_output_columns,
    check_same_length,
    column_names,
    input_names,
    output_names,
    read_inputs,
    read_outputs,
)
from .._typing import BoolArray, FloatArray
from .clock import JUMP, Clock, read_clock
from .record import Record, Signals


def index_of(table: Any) -> Any:
    return table.index if isinstance(table, pd.DataFrame | pd.Series) else None


def _check_same_index(index: Any, other: Any, argument: str) -> None:
    if index is None or other is None or index.equals(other):
        return
    # The same instants may be written in two time zones or resolutions.
    differs = [a != b for a, b in zip(index, other, strict=True)]
    if any(differs):
        row = differs.index(True)
        raise ValueError(
            f"X and {argument} have different indexes: row {row} is {index[row]} in X "
            f"but {other[row]} in {argument}. They must describe the same rows in time "
            "order. Align them, use sort_index(), and split with TimeSeriesSplit."
        )


def _label_changes(labels: Any) -> BoolArray:
    codes, _ = pd.factorize(labels)
    if (codes < 0).any():
        raise ValueError(f"experiment has no label at row {int(codes.argmin())}.")
    return np.diff(codes, prepend=-1) != 0


def read_timeline(
    index: Any, n_rows: int, experiment: Any, max_step_ratio: float, known: Clock | None
) -> tuple[FloatArray, BoolArray, Clock]:
    """As `read_clock`, with experiments from labels and from an index's outer levels."""
    labellings = []
    if experiment is not None:
        labels = np.asarray(experiment)
        if labels.ndim != 1:
            raise ValueError(
                f"experiment must hold one label a row, got shape {labels.shape}."
            )
        check_same_length(n_rows, len(labels), "experiment")
        labellings.append(labels)
    if isinstance(index, pd.MultiIndex):
        labellings += [index.get_level_values(i) for i in range(index.nlevels - 1)]
        index = index.get_level_values(-1)
    new_experiment = np.arange(n_rows) == 0
    for labels in labellings:
        new_experiment |= _label_changes(labels)
    time, first, clock = read_clock(index, new_experiment, max_step_ratio, known)
    head, tail = ("/".join(str(each[row]) for each in labellings) for row in (0, -1))
    return time, first, replace(clock, labels=(head, tail))


def read_training_record(
    estimator: Any, X: Any, y: Any, experiment: Any, max_step_ratio: float
) -> Record:
    """Read the arguments of `fit`; the estimator learns the columns of `X`."""
    inputs = read_inputs(estimator, X, reset=True, allow_nan=True)
    values = read_outputs(y, allow_nan=True)
    check_same_length(len(inputs), len(values), "y")
    _check_same_index(index_of(X), index_of(y), "y")
    outputs = values.reshape(len(values), -1)
    signals = Signals(
        input_names(estimator),
        output_names(y, outputs.shape[1]),
        named=hasattr(estimator, "feature_names_in_"),
        flat_output=values.ndim == 1,
    )
    for name in signals.outputs:
        if name in signals.inputs:
            raise ValueError(
                f"{name!r} names both a column of X and an output. X holds the inputs "
                "alone: drop that column, or rename one of the two."
            )
    index = index_of(y) if index_of(X) is None else index_of(X)
    time, first, clock = read_timeline(
        index, len(inputs), experiment, max_step_ratio, None
    )
    return Record(inputs, outputs, time, first, signals, clock)


def check_every_signal_measured(record: Record) -> None:
    names = record.signals.inputs + record.signals.outputs
    empty = np.isnan(np.hstack([record.inputs, record.outputs])).all(axis=0)
    if empty.any():
        raise ValueError(f"Column {names[empty.argmax()]!r} contains NaN in every row.")


def _read_first_outputs(estimator: Any, y_init: Any, n_rows: int) -> FloatArray:
    values = read_outputs(
        y_init if np.ndim(y_init) else [y_init], "y_init", allow_nan=True
    )
    if values.ndim == 1 and len(values) == estimator.n_outputs_ > 1:
        values, y_init = values[None, :], None
    values = values.reshape(len(values), -1)
    check_output_columns(estimator, y_init, values.shape[1], "y_init")
    if len(values) > n_rows:
        raise ValueError(
            f"y_init has {len(values)} rows, but X has only {n_rows}. y_init is the "
            "measured output at the first rows of X."
        )
    return values


def read_new_record(
    estimator: Any,
    X: Any,
    experiment: Any,
    *,
    y: Any = None,
    y_required: bool = False,
    y_init: Any = None,
) -> Record:
    """Read a record for a fitted estimator, with all, the first or no outputs."""
    inputs = read_inputs(estimator, X, reset=False, allow_nan=True)
    index = index_of(X)
    outputs = np.full((len(inputs), estimator.n_outputs_), np.nan)
    if y_required:
        values = read_outputs(y, allow_nan=True)
        check_same_length(len(inputs), len(values), "y")
        outputs = values.reshape(len(values), -1)
        check_output_columns(estimator, y, outputs.shape[1], "y")
        _check_same_index(index, index_of(y), "y")
        index = index_of(y) if index is None else index
    elif y_init is not None and np.size(y_init):
        values = _read_first_outputs(estimator, y_init, len(inputs))
        outputs[: len(values)] = values
        # A single row of several outputs is indexed by their names, not by time.
        if index is not None and np.shape(y_init)[:1] == (len(values),):
            _check_same_index(index[: len(values)], index_of(y_init), "y_init")
    known = estimator._clock
    time, first, clock = read_timeline(
        index, len(inputs), experiment, estimator._max_step_ratio, known
    )
    if estimator._max_step_ratio == JUMP:
        _warn_of_other_rate(clock, known)
    return Record(inputs, outputs, time, first, estimator._signals, clock)


def _warn_of_other_rate(clock: Clock, known: Clock) -> None:
    if clock.unit != known.unit or clock.unit == "count":
        return
    if clock.step and known.step and not 1 / JUMP < clock.step / known.step < JUMP:
        unit = " s" if clock.unit == "seconds" else ""
        warnings.warn(
            f"The rows are {clock.step:g}{unit} apart, but the model was fitted on rows "
            f"{known.step:g}{unit} apart, and takes one such step a row. Resample X.",
            UserWarning,
            stacklevel=4,
        )


def hold_missing_inputs(record: Record, fallback: FloatArray) -> Record:
    """Fill missing inputs from their last known values, and say so."""
    missing = np.isnan(record.inputs)
    if not missing.any():
        return record
    row, column = np.argwhere(missing)[0]
    warnings.warn(
        f"X has {missing.sum()} missing value(s), the first in column "
        f"{record.signals.inputs[column]!r} at row {row}. Each input is held at its "
        "last known value there, or at its training mean where none is known yet.",
        UserWarning,
        stacklevel=3,
    )
    return replace(record, inputs=record.held(record.inputs, fallback))


def _read_points(
    values: Any,
    names: list[str],
    named: bool,
    argument: str,
    *,
    allow_nan: bool = False,
) -> FloatArray:
    """Read one or several rows of the signals in `names`, as (n, signals)."""
    values = as_pandas(values)
    if isinstance(values, dict) or (
        isinstance(values, pd.Series) and values.index.inferred_type == "string"
    ):
        values = pd.DataFrame([dict(values)])
    given = column_names(values) if isinstance(values, pd.DataFrame) else None
    if given and named:
        if set(given) != set(names):
            raise ValueError(
                f"{argument} has the columns {given}, but the model has {names}."
            )
        values = values[names]
    if values is None or values is pd.NA:
        values = np.nan
    points = read_outputs(
        values if np.ndim(values) else [values], argument, allow_nan=allow_nan
    )
    if points.ndim == 1:
        points = points[:, None] if len(names) == 1 else points[None, :]
    if points.shape[1] != len(names):
        raise ValueError(
            f"{argument} has {points.shape[1]} value(s) a row, but the model has "
            f"{len(names)}: {names}."
        )
    return points


def read_held_inputs(estimator: Any, x: Any) -> tuple[FloatArray, bool]:
    """Read one or several rows of inputs as (n, inputs), and say if it was one."""
    check_is_fitted(estimator)
    points = _read_points(x, estimator._signals.inputs, estimator._signals.named, "x")
    return points, np.ndim(x) < 2 and len(points) == 1


def read_sample(estimator: Any, x: Any, y: Any) -> Record:
    """Read the inputs and outputs of one instant."""
    signals = estimator._signals
    named = signals.outputs != output_names(None, len(signals.outputs))
    inputs = _read_points(x, signals.inputs, signals.named, "x", allow_nan=True)
    outputs = _read_points(y, signals.outputs, named, "y", allow_nan=True)
    if len(inputs) != 1 or len(outputs) != 1:
        raise ValueError(
            f"x and y must be one sample, got {len(inputs)} and {len(outputs)} rows."
        )
    first = np.ones(1, dtype=bool)
    return Record(
        inputs.copy(), outputs.copy(), np.zeros(1), first, signals, estimator._clock
    )
