"""Turning what users pass to a dynamic estimator into a `Record`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.clock import JUMP, Clock, read_clock
from .._data.record import Record, Signals
from .._utils.exceptions import DataWarning, ExtrapolationWarning, warn
from .._utils.tables import (
    check_output_columns,
    check_same_length,
    column_names,
    input_names,
    output_names,
    read_known_outputs,
    read_outputs,
)
from .._utils.typing import BoolArray, FloatArray
from .inputs import learn_inputs, read_new_inputs


def index_of(*tables: Any) -> Any:
    """The index of the first of `tables` that has one; else None."""
    return next(
        (t.index for t in tables if isinstance(t, pd.DataFrame | pd.Series)), None
    )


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
    estimator: Any,
    X: Any,
    y: Any,
    experiment: Any,
    max_step_ratio: float,
    stream: bool = False,
) -> Record:
    """Read the arguments of `fit`; the estimator learns the columns of `X`.

    The first rows of a `stream` may lack some of the categories that a column declares.
    """
    inputs, columns = learn_inputs(estimator, X, y, stream)
    values = read_outputs(y, allow_nan=True)
    check_same_length(len(inputs), len(values), "y")
    _check_same_index(index_of(X), index_of(y), "y")
    outputs = values.reshape(len(values), -1)
    signals = Signals(
        [name for c in columns for name in c.signal_names(c.name)]
        or input_names(estimator),
        output_names(y, outputs.shape[1]),
        named=hasattr(estimator, "feature_names_in_")
        or (inputs.size == 0 and column_names(y) is not None),
        flat_output=values.ndim == 1,
        columns=columns,
    )
    for name in pd.Index(signals.inputs)[pd.Index(signals.inputs).duplicated()]:
        raise ValueError(f"{name!r} names both a column of X and a label. Rename one.")
    for name in signals.outputs:
        if name in signals.inputs + signals.given:
            raise ValueError(
                f"{name!r} names both a column of X and an output. X holds the inputs "
                "alone: drop that column, or rename one of the two."
            )
    time, first, clock = read_timeline(
        index_of(X, y), len(inputs), experiment, max_step_ratio, None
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


def _warn_of_far_outputs(estimator: Any, first: FloatArray) -> None:
    (low, high), spans = estimator._limits.seen, estimator._limits.spans
    far = (first < low - spans) | (first > high + spans)
    if far.any():
        row, output = np.argwhere(far)[0]
        warn(
            f"y_init lies far outside the fitted range: {estimator.output_names_[output]!r} "
            f"is {first[row, output]:.4g} at row {row}, but was {low[output]:.4g} to "
            f"{high[output]:.4g} in fit. Check its units. TransformedTargetRegressor does "
            "not transform y_init; TransformedOutputRegressor does.",
            ExtrapolationWarning,
        )


def read_seeded_record(estimator: Any, X: Any, y_init: Any, experiment: Any) -> Record:
    """Read a record for a fitted estimator, with its first outputs or none."""
    inputs = read_new_inputs(estimator, X)
    index = index_of(X)
    outputs = np.full((len(inputs), estimator.n_outputs_), np.nan)
    if y_init is not None and np.size(y_init):
        values = _read_first_outputs(estimator, y_init, len(inputs))
        outputs[: len(values)] = values
        _warn_of_far_outputs(estimator, values)
        # A single row of several outputs is indexed by their names, not by time.
        if index is not None and np.shape(y_init)[:1] == (len(values),):
            _check_same_index(index[: len(values)], index_of(y_init), "y_init")
    return _new_record(estimator, inputs, outputs, index, experiment)


def read_measured_record(estimator: Any, X: Any, y: Any, experiment: Any) -> Record:
    """Read a record for a fitted estimator, with outputs for every row."""
    inputs = read_new_inputs(estimator, X, y)
    outputs = read_known_outputs(estimator, y, len(inputs), allow_nan=True)
    _check_same_index(index_of(X), index_of(y), "y")
    return _new_record(estimator, inputs, outputs, index_of(X, y), experiment)


def _new_record(
    estimator: Any, inputs: FloatArray, outputs: FloatArray, index: Any, experiment: Any
) -> Record:
    known = estimator._clock
    time, first, clock = read_timeline(
        index, len(inputs), experiment, estimator._max_step_ratio, known
    )
    if estimator._max_step_ratio == JUMP:
        _warn_of_other_rate(clock, known)
    _warn_of_other_unit(estimator, clock, known)
    return Record(inputs, outputs, time, first, estimator._signals, clock)


def _warn_of_other_rate(clock: Clock, known: Clock) -> None:
    if clock.unit != known.unit or clock.unit == "count":
        return
    if clock.step and known.step and not 1 / JUMP < clock.step / known.step < JUMP:
        unit = " s" if clock.unit == "seconds" else ""
        warn(
            f"The rows are {clock.step:g}{unit} apart, but the model was fitted on rows "
            f"{known.step:g}{unit} apart, and takes one such step a row. Resample X."
        )


def _warn_of_other_unit(estimator: Any, clock: Clock, known: Clock) -> None:
    """Warn if one record has dates and the other numbers, whose unit nothing states."""
    dated, other = (clock, known) if clock.unit == "seconds" else (known, clock)
    numeric = other.unit == "number" or (other.unit == "count" and other.step != 1)
    if dated.unit != "seconds" or not (numeric and dated.step and other.step):
        return
    if estimator._max_step_ratio == JUMP:
        if 1 / JUMP < other.step / dated.step < JUMP:
            return
    elif getattr(estimator, "dt", None) is not None:
        return
    given, fitted = (
        f"dates or durations {each.step:g} s apart"
        if each is dated
        else f"numeric times {each.step:g} apart"
        for each in (clock, known)
    )
    warn(
        f"X has {given}, but the model was fitted on {fitted}, so it cannot tell whether "
        "the steps are equal. If they are not, the result is wrong. Index both records "
        "in the same way.",
        DataWarning,
    )


def hold_missing_inputs(record: Record, fallback: FloatArray) -> Record:
    """Fill missing inputs from their last known values, and say so."""
    missing = np.isnan(record.inputs)
    if not missing.any():
        return record
    row, column = np.argwhere(missing)[0]
    warn(
        f"X has {missing.sum()} missing value(s), the first in column "
        f"{record.signals.inputs[column]!r} at row {row}. Each input is held at its "
        "last known value there, or at its training mean where none is known yet."
    )
    return record.with_inputs_held(fallback)
