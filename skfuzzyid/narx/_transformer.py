"""Lagged columns as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._data.clock import JUMP, Clock
from .._data.lags import Lags, lagged_columns, lagged_name
from .._data.record import Record, Signals
from .._dynamic.reading import check_every_signal_measured, index_of, read_timeline
from .._utils.arguments import check_option, find_columns, unchanged_on_error
from .._utils.tables import input_names, read_inputs
from .._utils.typing import FloatArray


class NARXLags(TransformerMixin, BaseEstimator):
    """Turn a record into lagged rows, for one-step models in a plain `Pipeline`.

    `X` holds the inputs and the measured outputs, in time order. One row comes out for
    each row that goes in, and it never holds the output of its own or a later time.

    Parameters
    ----------
    y_lags : int, list of int or dict, default=2
        The lags of the outputs. ``n`` means 1 to n, a list gives exact lags, and a
        dict gives either for each output, by name or by position among the outputs.
    x_lags : int, list of int or dict, default=2
        The lags of the inputs, likewise, except that ``n`` means 0 to n.
    output : str, int, list of those or None, default=-1
        The column or columns of `X` that hold the measured outputs; by default the
        last. None means that all are inputs.
    fill : {"hold", "nan"}, default="hold"
        What stands in for a value that is missing or lies before the start of the
        record. "hold" takes the last known value, or the first where the lag reaches
        before the start; where no allowed value is known yet, as for the outputs in
        the first row, it takes the training mean. "nan" leaves NaN.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of str
        Their names, if `X` had them.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfuzzyid import NARXLags
    >>> record = pd.DataFrame({"pump": [1, 2, 3], "level": [10, 20, 60]})
    >>> NARXLags(1, 1, "level").set_output(transform="pandas").fit_transform(record)
       level[t-1]  pump[t]  pump[t-1]
    0        30.0      1.0        1.0
    1        10.0      2.0        1.0
    2        20.0      3.0        2.0
    """

    def __init__(
        self,
        y_lags: Lags = 2,
        x_lags: Lags = 2,
        output: Any = -1,
        *,
        fill: str = "hold",
    ) -> None:
        self.y_lags = y_lags
        self.x_lags = x_lags
        self.output = output
        self.fill = fill

    def fit(
        self, X: ArrayLike, y: Any = None, experiment: ArrayLike | None = None
    ) -> Self:
        """Learn the columns and their means.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs and outputs in time order. NaN marks a missing value.
        y : None
            Not used.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to. No lag crosses a change of label.

        Returns
        -------
        self
            The fitted transformer.
        """
        with unchanged_on_error(self):
            check_option(self.fill, "fill", ("hold", "nan"))
            table = read_inputs(self, X, reset=True, allow_nan=True)
            chosen = [] if self.output is None else self.output
            self._outputs = find_columns(chosen, input_names(self), "output")
            self._inputs = np.setdiff1d(np.arange(table.shape[1]), self._outputs)
            record = self._record(table, index_of(X), experiment, None)
            check_every_signal_measured(record)
            self._columns = lagged_columns(
                self.y_lags, self.x_lags, record.signals.outputs, record.signals.inputs
            )
            if record.position.max() < self._columns.max_lag:
                raise ValueError(
                    f"The record (n_samples={len(record)}) has at most "
                    f"{record.position.max() + 1} rows in a row, but the lags need at "
                    f"least {self._columns.max_lag + 1}. Use fewer lags or a longer record."
                )
            self._clock = record.clock
            self._means = np.nanmean(record.table, axis=0)
        return self

    def transform(
        self, X: ArrayLike, experiment: ArrayLike | None = None
    ) -> FloatArray:
        """Build the lagged rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs and outputs in time order.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        ndarray of shape (n_samples, n_lagged)
            The outputs first, then the inputs, each by rising lag.
        """
        table = read_inputs(self, X, reset=False, allow_nan=True)
        record = self._record(table, index_of(X), experiment, self._clock)
        columns, table = self._columns, record.table
        if self.fill == "hold":
            table = record.held(table, self._means)
        position = record.position
        reach = np.minimum(columns.lags, position[:, None])
        rows = table[np.arange(len(table))[:, None] - reach, columns.signals]
        if self.fill == "nan":
            rows[reach < columns.lags] = np.nan
        else:
            own = columns.is_output
            rows[np.ix_(position == 0, own)] = self._means[columns.signals[own]]
        return rows

    def fit_transform(
        self, X: ArrayLike, y: Any = None, experiment: ArrayLike | None = None
    ) -> FloatArray:
        """Fit, then build the lagged rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs and outputs in time order.
        y : None
            Not used.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        ndarray of shape (n_samples, n_lagged)
            As `transform`.
        """
        return self.fit(X, y, experiment).transform(X, experiment)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Give the names of the lagged columns, such as ``level[t-1]``.

        Parameters
        ----------
        input_features : list of str, default=None
            The names of the columns of `X`, if `fit` saw none.

        Returns
        -------
        ndarray of str
            One name a column.
        """
        check_is_fitted(self)
        names = input_names(self) if input_features is None else list(input_features)
        if hasattr(self, "feature_names_in_") and names != input_names(self):
            raise ValueError("input_features is not equal to feature_names_in_.")
        if len(names) != self.n_features_in_:
            raise ValueError(
                "input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}."
            )
        sources = np.append(self._outputs, self._inputs)[self._columns.signals]
        pairs = zip(sources, self._columns.lags, strict=True)
        return np.array([lagged_name(names[c], lag) for c, lag in pairs], dtype=object)

    def _record(
        self, table: FloatArray, index: Any, experiment: Any, known: Clock | None
    ) -> Record:
        names = input_names(self)
        signals = Signals(
            [names[c] for c in self._inputs],
            [names[c] for c in self._outputs],
            False,
            False,
        )
        time, first, clock = read_timeline(index, len(table), experiment, JUMP, known)
        return Record(
            table[:, self._inputs], table[:, self._outputs], time, first, signals, clock
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
