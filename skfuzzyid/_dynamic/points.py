"""Reading the signals of single instants: held inputs, and one new sample."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._data.categories import Column, has_labels, with_codes, with_indicators
from .._data.record import Record
from .._utils.arguments import find_columns
from .._utils.tables import as_pandas, column_names, output_names, read_outputs
from .._utils.typing import FloatArray


def read_points(
    values: Any,
    names: list[str],
    named: bool,
    argument: str,
    *,
    allow_nan: bool = False,
    columns: tuple[Column, ...] = (),
) -> FloatArray:
    """Read one or several rows of the columns in `names`, as (n, signals)."""
    values = as_pandas(values)
    if not names:
        # Zero is how a plant with no input is commonly written down.
        if values is not None and np.asarray(values, dtype=object).astype(bool).any():
            raise ValueError(f"The model has no inputs, so {argument} must be None.")
        return np.empty((len(values) if np.ndim(values) == 2 else 1, 0))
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
    values = values if np.ndim(values) else [values]
    labelled = has_labels(columns)
    points = (
        np.asarray(values, dtype=object)
        if labelled
        else read_outputs(values, argument, allow_nan=allow_nan)
    )
    if points.ndim == 1:
        points = points[:, None] if len(names) == 1 else points[None, :]
    if points.shape[1] != len(names):
        raise ValueError(
            f"{argument} has {points.shape[1]} value(s) a row, but the model has "
            f"{len(names)}: {names}."
        )
    if labelled:
        codes = with_codes(pd.DataFrame(points, columns=names), columns, argument)
        points = read_outputs(codes, argument, allow_nan=allow_nan)
    return with_indicators(points, columns)


def read_held_inputs(estimator: Any, x: Any) -> tuple[FloatArray, bool]:
    """Read one or several rows of inputs as (n, inputs), and say if it was one."""
    check_is_fitted(estimator)
    signals = estimator._signals
    if x is None and (names := signals.given):
        raise ValueError(f"x must give a value for each of the inputs {names}.")
    points = read_points(x, signals.given, signals.named, "x", columns=signals.columns)
    return points, np.ndim(x) < 2 and len(points) == 1


def read_held_input(estimator: Any, x: Any, caller: str) -> FloatArray:
    """Read exactly one row of inputs, as (inputs,)."""
    points, _ = read_held_inputs(estimator, x)
    if len(points) != 1:
        raise ValueError(f"{caller} takes one held input, got {len(points)}.")
    return points[0]


def read_sample(estimator: Any, x: Any, y: Any) -> Record:
    """Read the inputs and outputs of one instant."""
    signals = estimator._signals
    named = signals.outputs != output_names(None, len(signals.outputs))
    inputs = read_points(
        x, signals.given, signals.named, "x", allow_nan=True, columns=signals.columns
    )
    outputs = read_points(y, signals.outputs, named, "y", allow_nan=True)
    if len(inputs) != 1 or len(outputs) != 1:
        raise ValueError(
            f"x and y must be one sample, got {len(inputs)} and {len(outputs)} rows."
        )
    first = np.ones(1, dtype=bool)
    return Record(
        inputs.copy(), outputs.copy(), np.zeros(1), first, signals, estimator._clock
    )


def read_inputs_before(record: Record, x_before: Any) -> FloatArray | None:
    """Read `x_before` as (inputs,), with NaN for an input that it does not name."""
    if x_before is None:
        return None
    signals = record.signals
    names = signals.given
    if isinstance(x_before, pd.Series) and x_before.index.inferred_type == "string":
        x_before = dict(x_before)
    if isinstance(x_before, dict):
        places = find_columns(list(x_before), names, "x_before")
        given = dict(zip(places.tolist(), x_before.values(), strict=True))
        x_before = [given.get(place, np.nan) for place in range(len(names))]
    elif np.ndim(x_before) == 0:
        x_before = [x_before] * max(len(names), 1)
    try:
        points = read_points(
            x_before,
            names,
            signals.named,
            "it",
            allow_nan=True,
            columns=signals.columns,
        )
    except (TypeError, ValueError) as error:
        raise ValueError(f"x_before={x_before!r} cannot be read: {error}") from error
    if len(points) != 1:
        raise ValueError(
            f"x_before must give one value for each of the inputs {names}, got {x_before!r}."
        )
    return points[0]
