"""Reading the `X` of a dynamic estimator, which may have no columns."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._data.categories import (
    Column,
    as_frame,
    has_labels,
    learn_columns,
    with_codes,
    with_indicators,
)
from .._utils.arguments import check_count, is_integer
from .._utils.tables import as_pandas, column_names, read_inputs, read_outputs
from .._utils.typing import FloatArray


def _has_no_columns(X: Any) -> bool:
    return X is None or is_integer(X) or getattr(X, "shape", ())[1:] == (0,)


def _no_inputs(X: Any, y: Any) -> FloatArray:
    if X is None:
        return np.empty((len(read_outputs(y, allow_nan=True)), 0))
    return np.empty((check_count(X if is_integer(X) else len(X), "X's row count"), 0))


def _read(
    estimator: Any, X: Any, columns: tuple[Column, ...], reset: bool
) -> FloatArray:
    if has_labels(columns):
        frame = as_frame(X)
        if frame is None and np.ndim(X) == 2:
            frame = pd.DataFrame(X)
        if frame is not None:
            names = [column.name for column in columns]
            named = hasattr(estimator, "feature_names_in_") and column_names(frame)
            if frame.shape[1] != len(names) or (named and named != names):
                # Other columns than those of fit: have that said, not their values.
                read_inputs(
                    estimator, pd.DataFrame(0.0, [0], frame.columns), reset=reset
                )
            X = with_codes(frame, columns, "X")
    table = read_inputs(estimator, X, reset=reset, allow_nan=True)
    return with_indicators(table, columns)


def learn_inputs(
    estimator: Any, X: Any, y: Any, declared: bool
) -> tuple[FloatArray, tuple[Column, ...]]:
    """The (n, inputs) training inputs, and the columns, which the estimator learns."""
    X = as_pandas(X)
    if not _has_no_columns(X):
        columns = learn_columns(X, declared)
        return _read(estimator, X, columns, reset=True), columns
    if not (X is None or is_integer(X) or isinstance(X, pd.DataFrame)):
        # scikit-learn requires this refusal of every estimator, in these words.
        raise ValueError(
            f"Found array with 0 feature(s) (shape={X.shape}) while a minimum of 1 is "
            "required. For a record with no inputs, pass X=None."
        )
    vars(estimator).pop("feature_names_in_", None)
    estimator.n_features_in_ = 0
    return _no_inputs(X, y), ()


def read_new_inputs(estimator: Any, X: Any, y: Any = None) -> FloatArray:
    """The (n, inputs) inputs for a fitted estimator; `y` may give the length."""
    check_is_fitted(estimator)
    X, names = as_pandas(X), estimator._signals.given
    if names:
        if _has_no_columns(X):
            raise ValueError(f"X has no columns, but the model has the inputs {names}.")
        return _read(estimator, X, estimator._signals.columns, reset=False)
    if not _has_no_columns(X) or (X is None and y is None):
        raise ValueError(
            "The model was fitted without inputs, so X must be the number of rows, as "
            "in predict(24, y_init), or a table with no columns."
        )
    return _no_inputs(X, y)
