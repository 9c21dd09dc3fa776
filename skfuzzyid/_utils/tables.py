"""Reading users' arrays and data frames as float64 tables."""

import re
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .threads import keeps_filters
from .typing import FloatArray

DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d. ]*,\d+([eE][-+]?\d+)?\s*")


def as_pandas(table: Any) -> Any:
    """Turn a polars frame or series into a pandas one; leave anything else alone."""
    if type(table).__module__.partition(".")[0] != "polars":
        return table
    if hasattr(table, "columns"):
        return pd.DataFrame({name: table[name].to_numpy() for name in table.columns})
    return pd.Series(table.to_numpy(), name=table.name or None)


def column_names(table: Any) -> list[str] | None:
    """The names of a frame's columns or of a series, if they are all text."""
    table = as_pandas(table)
    if isinstance(table, pd.Series):
        labels = [table.name]
    elif isinstance(table, pd.DataFrame):
        labels = list(table.columns)
    else:
        return None
    return labels if all(isinstance(label, str) for label in labels) else None


def input_names(estimator: Any) -> list[str]:
    """The names of the columns that `estimator` was fitted on, or x0, x1, ..."""
    if hasattr(estimator, "feature_names_in_"):
        return list(estimator.feature_names_in_)
    return [f"x{i}" for i in range(estimator.n_features_in_)]


def output_names(y: Any, n_outputs: int) -> list[str]:
    """The names of the columns of `y`, or y, or y0, y1, ..."""
    default = ["y"] if n_outputs == 1 else [f"y{i}" for i in range(n_outputs)]
    return column_names(y) or default


def _numeric_column(column: pd.Series, argument: str) -> FloatArray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    where = argument if column.name is None else f"Column {column.name!r} of {argument}"
    if column.dtype.kind == "c":
        raise ValueError(f"Complex data not supported. {where} is complex.")
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        raise ValueError(
            f"{where} holds dates or times, not numbers. Drop it, or make it the "
            "index with set_index."
        )
    odd = [v for v in column.dropna() if not isinstance(v, Number | np.bool_)]
    if not odd:
        return column.astype(object).where(column.notna(), np.nan).to_numpy(float)
    for value in odd:
        if isinstance(value, str) and DECIMAL_COMMA.fullmatch(value):
            raise ValueError(
                f"{where} holds text with a decimal comma, such as {value!r}. Read "
                'the file with decimal=",".'
            )
    words = pd.to_numeric(pd.Series(odd, dtype=str), errors="coerce").isna()
    raise ValueError(
        f"{where} holds text or other values that are not numbers, such as "
        f"{odd[words.argmax()]!r}. Drop it, or convert it with pandas.to_numeric."
    )


def _numeric(table: Any, argument: str) -> Any:
    """Convert a frame or series to float64, naming the column that will not go."""
    table = as_pandas(table)
    if isinstance(table, np.ma.MaskedArray):
        return np.ma.filled(table.astype(np.float64), np.nan)
    if isinstance(table, np.ndarray) and table.dtype.kind in "mM":
        raise ValueError(f"{argument} holds dates or times, not numbers.")
    if isinstance(table, pd.Series):
        return _numeric_column(table, argument)
    if not isinstance(table, pd.DataFrame) or table.shape[1] == 0:
        return table
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"{argument} has more than one column named {name!r}.")
    if all(dtype == np.float64 for dtype in table.dtypes):
        return table
    columns = [_numeric_column(column, argument) for _, column in table.items()]
    return pd.DataFrame(np.column_stack(columns), columns=table.columns)


@keeps_filters
def read_inputs(
    estimator: Any, X: Any, *, reset: bool, allow_nan: bool = False
) -> FloatArray:
    """Validate `X` as scikit-learn does, and return it as an (n, d) array.

    With `reset` the estimator learns the columns; without, they must be the ones
    that it learned. The result may share memory with `X`.
    """
    X = as_pandas(X)
    if isinstance(X, pd.Series):
        raise ValueError(
            "X must be a table with one column an input, got a Series. Use "
            "X.to_frame(), or select the column with double brackets."
        )
    if isinstance(X, pd.DataFrame) and X.shape[1] == 0:
        raise ValueError(
            "X has no columns. For a series with no inputs, use NARXRegressor."
        )
    X = _numeric(X, "X")
    if not reset:
        check_is_fitted(estimator)
        given, known = column_names(X), getattr(estimator, "feature_names_in_", [])
        if given and given != list(known) and set(given) == set(known):
            raise ValueError(
                "The feature names should match those that were passed during fit.\n"
                "Feature names must be in the same order as they were in fit.\n"
                f"Expected {list(known)}, got {given}."
            )
    return validate_data(
        estimator,
        X,
        reset=reset,
        dtype=np.float64,
        order="C",
        ensure_all_finite="allow-nan" if allow_nan else True,
    )


@keeps_filters
def read_outputs(y: Any, argument: str = "y", *, allow_nan: bool = False) -> FloatArray:
    """Return `y` as an (n,) or (n, outputs) array, which may share its memory."""
    if y is None:
        raise ValueError(
            "This method requires y to be passed, but the target y is None."
        )
    return check_array(
        _numeric(y, argument),
        input_name=argument,
        dtype=np.float64,
        order="C",
        ensure_2d=False,
        ensure_all_finite="allow-nan" if allow_nan else True,
    )


def check_same_length(n_inputs: int, n_other: int, argument: str) -> None:
    if n_inputs != n_other:
        raise ValueError(
            f"X and {argument} have inconsistent numbers of samples: X has "
            f"{n_inputs} rows, but {argument} has {n_other}."
        )


def read_table(
    estimator: Any, X: Any, y: Any, *, reset: bool = True
) -> tuple[FloatArray, FloatArray]:
    """Validate a static regressor's data; return (n, d) rows and (n, outputs) targets.

    With `reset` the estimator also learns `n_outputs_`, `output_names_` and the
    shape of `y`, which `shape_outputs` gives back.
    """
    rows = read_inputs(estimator, X, reset=reset)
    if not reset:
        return rows, read_known_outputs(estimator, y, len(rows))
    values = read_outputs(y)
    check_same_length(len(rows), len(values), "y")
    targets = values.reshape(len(values), -1)
    estimator.n_outputs_ = targets.shape[1]
    estimator.output_names_ = output_names(y, targets.shape[1])
    estimator._flat_output = values.ndim == 1
    return rows, targets


def read_known_outputs(
    estimator: Any, y: Any, n_rows: int, *, allow_nan: bool = False
) -> FloatArray:
    """(n_rows, outputs) values of the outputs that the estimator was fitted on."""
    values = read_outputs(y, allow_nan=allow_nan)
    check_same_length(n_rows, len(values), "y")
    outputs = values.reshape(n_rows, -1)
    check_output_columns(estimator, y, outputs.shape[1], "y")
    return outputs


def check_output_columns(estimator: Any, y: Any, n_columns: int, argument: str) -> None:
    """Refuse outputs that are not the ones the estimator was fitted on."""
    known = estimator.output_names_
    if n_columns != len(known):
        raise ValueError(
            f"{argument} has {n_columns} column(s), but the model was fitted on "
            f"{len(known)} output(s): {known}."
        )
    given = column_names(y)
    if given and known not in (given, output_names(None, n_columns)):
        raise ValueError(
            f"{argument} has the columns {given}, but the model was fitted on {known}."
        )


def shape_outputs(estimator: Any, values: FloatArray) -> FloatArray:
    """Drop the outputs' axis, the second, if the estimator was fitted on a 1-D y."""
    return values[:, 0] if estimator._flat_output else values
