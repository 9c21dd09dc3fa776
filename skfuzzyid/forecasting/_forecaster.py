"""The adaptor from the dynamic interface to sktime's."""

from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from .._data.categories import learn_columns
from .._dynamic.base import clone_dynamic
from .._dynamic.reading import read_measured_record
from .._utils.arguments import check_coverage, unchanged_on_error
from .._utils.exceptions import DataWarning, warn
from .._utils.tables import shape_outputs
from .._utils.typing import FloatArray, IntArray
from ..continuous._regressor import QuadraticODERegressor
from ..narx._regressor import NARXRegressor
from ._columns import as_numbers, select, with_labels, with_new_labels
from ._grid import Grid, check_order
from ._history import History
from ._padding import without_padding
from ._panel import UNSTAMPED_UPDATE, by_label
from ._snapshot import RESTORING


def _all_or_nothing(method: Callable[..., Any]) -> Callable[..., Any]:
    # sktime resets the forecaster, or moves its cutoff, before it calls our part.
    @wraps(method)
    def guarded(self: BaseForecaster, *args: Any, **kwargs: Any) -> Any:
        with unchanged_on_error(self):
            return method(self, *args, **kwargs)

    return guarded


class NARXForecaster(BaseForecaster):
    """An sktime forecaster over any dynamic regressor.

    A forecast is a free run from the last measurements. It needs the exogenous `X`, if
    the forecaster was fitted with one, at every step up to the last of the horizon.
    In-sample predictions and bands are one step ahead. `update` goes on learning through
    the regressor's `partial_fit` if it has one, and otherwise refits it on all rows.

    Parameters
    ----------
    estimator : dynamic regressor, default=None
        None means ``NARXRegressor()``.

    Attributes
    ----------
    estimator_ : dynamic regressor
        The fitted copy. On panel data each series has its own, in `forecasters_`.

    Notes
    -----
    If `update` repeats a stamp, its values replace the stored ones, except where they
    are NaN. A `fit` or `update` that fails on a single series changes nothing. In
    sample, the plant is taken to rest before the first row.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.linear_model import LinearRegression
    >>> from skfuzzyid import NARXRegressor
    >>> from skfuzzyid.forecasting import NARXForecaster
    >>> model = NARXRegressor(LinearRegression(fit_intercept=False), y_lags=2)
    >>> forecaster = NARXForecaster(model).fit(pd.Series([1, 2, 3, 5, 8]))
    >>> forecaster.predict(fh=[1, 3]).round(6).to_dict()
    {5: 13.0, 7: 34.0}
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "The skfuzzyid developers",
        "maintainers": "The skfuzzyid developers",
        # A series stays one: sktime passes the converted y back to its public methods,
        # and then answers in the container that it saw last.
        "y_inner_mtype": ["pd.DataFrame", "pd.Series"],
        # An array stays one: as a frame, its rows would claim to be steps 0, 1, ...
        "X_inner_mtype": ["pd.DataFrame", "np.ndarray"],
        "requires-fh-in-fit": False,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:non_contiguous_X": False,
        "capability:missing_values": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
    }

    estimator_: Any
    _last_learned: int

    def __init__(self, estimator: Any = None) -> None:
        self.estimator = estimator
        super().__init__()

    fit = _all_or_nothing(by_label(BaseForecaster.fit))
    update = _all_or_nothing(by_label(BaseForecaster.update))
    update_predict_single = _all_or_nothing(
        by_label(BaseForecaster.update_predict_single)
    )
    predict = by_label(BaseForecaster.predict)
    predict_interval = by_label(BaseForecaster.predict_interval)
    predict_quantiles = by_label(BaseForecaster.predict_quantiles)
    predict_var = by_label(BaseForecaster.predict_var)

    def _fit(self, y: Any, X: Any, fh: ForecastingHorizon | None) -> Self:
        y = self._as_frame(y)
        if RESTORING.get():
            return self
        self._output_columns = list(y.columns)
        self._input_columns = [] if X is None else list(pd.DataFrame(X).columns)
        self._grid = Grid.of(y.index)
        self._kinds = learn_columns(self._inputs_at(X, y.index, "the index of y"), True)
        history = self._read(y, X)
        jumps = np.diff(history.steps)
        if 2 * np.sum(jumps == 1) < len(jumps):
            raise ValueError(
                f"Most rows of y are several steps apart, such as {y.index[jumps.argmax()]} "
                f"and {y.index[jumps.argmax() + 1]}, but a horizon counts single steps. "
                "Use reset_index(drop=True), or an index with the right frequency."
            )
        self._remember(history)
        self._refit()
        return self

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        if self._y_metadata["mtype"] == "np.ndarray":
            raise ValueError(UNSTAMPED_UPDATE)
        self._remember(self._history.merged(self._read(self._as_frame(y), X)))
        if not update_params:
            return self
        if not hasattr(self.estimator_, "partial_fit"):
            self._refit()
        elif len((new := self._history.after(self._last_learned)).steps):
            self.estimator_ = copy(self.estimator_).partial_fit(*self._tables(new))
            self._last_learned = int(new.steps[-1])
        return self

    def _predict(self, fh: ForecastingHorizon, X: Any) -> Any:
        steps, index, cutoff = self._horizon(fh)
        values = self._forecast(steps, cutoff, X)
        if self._y_metadata["mtype"] == "pd.Series":
            return pd.Series(values, index, name=self._y_name)
        return pd.DataFrame(values, index, self._output_columns)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Any, alpha: list[float]
    ) -> pd.DataFrame:
        steps, index, cutoff = self._horizon(fh)
        # Rounding lets the two ends of one band share it. The median covers nothing.
        coverages = [round(abs(2 * level - 1), 15) for level in alpha]
        bands = {c: self._forecast(steps, cutoff, X, c) for c in set(coverages)}
        quantiles = [
            bands[coverage][..., int(level > 0.5)] if coverage else bands[coverage]
            for level, coverage in zip(alpha, coverages, strict=True)
        ]
        table = np.stack(quantiles, axis=-1).reshape(len(steps), -1)
        columns = pd.MultiIndex.from_product([self._output_columns, alpha])
        return pd.DataFrame(table, index, columns)

    def _forecast(
        self, steps: IntArray, cutoff: int, X: Any, coverage: float = 0
    ) -> FloatArray:
        """The predictions at `steps`, or given a `coverage`, the band round them."""
        model, parts = self.estimator_, []
        if len(past := steps[steps <= cutoff]):
            rows = self._history.leading_to(int(past[0]) - 1, int(past[-1]), model)
            record = read_measured_record(model, *self._tables(rows), None)
            values = (
                model._band(record, check_coverage(coverage), ahead=True)
                if coverage
                else model._ahead(record, 1)
            )
            parts.append(shape_outputs(model, values)[past - rows.steps[0]])
        if len(future := steps[steps > cutoff]):
            X = self._held_between(X, cutoff, future)
            inputs, seed = self._run_arguments(cutoff, int(future[-1]), X)
            values = (
                model.predict_interval(inputs, seed, coverage)
                if coverage
                else model.predict(inputs, seed)
            )
            parts.append(values[future - future[-1] - 1])
        return np.concatenate(parts)

    def _as_frame(self, y: Any) -> pd.DataFrame:
        self._y_name = y.name if isinstance(y, pd.Series) else None
        return pd.DataFrame(y)

    def _remember(self, history: History) -> None:
        self._history = history
        self._grid = self._grid.anchored_at(int(history.steps[-1]))

    def _refit(self) -> None:
        model = (
            NARXRegressor() if self.estimator is None else clone_dynamic(self.estimator)
        )
        rows = without_padding(self._history)
        self.estimator_ = model.fit(*self._tables(rows, fresh=True))
        self._last_learned = int(self._history.steps[-1])

    def _read(self, y: pd.DataFrame, X: Any) -> History:
        check_order(y.index, "y")
        if y.shape[1] == len(self._output_columns) == 1 and y.columns[0] == 0:
            # pandas gives this name to a series that has none.
            y = y.set_axis(self._output_columns, axis=1)
        if set(y.columns) != set(self._output_columns):
            raise ValueError(
                f"y has the columns {list(y.columns)}, but the forecaster was fitted on "
                f"{self._output_columns}."
            )
        steps = self._grid.steps(y.index, "y")
        inputs = self._inputs_at(X, y.index, "the index of y")
        self._kinds = with_new_labels(self._kinds, inputs)
        outputs = as_numbers(y[self._output_columns], (), "y")
        return History(steps, as_numbers(inputs, self._kinds, "X"), outputs)

    def _inputs_at(self, X: Any, index: pd.Index, wanted: str) -> pd.DataFrame:
        """The rows of `X` at `index`, all of which it must have."""
        if not self._input_columns:
            if X is not None and X.size:
                raise ValueError("The forecaster was fitted without X, so pass none.")
            return pd.DataFrame(index=index)
        need = f"It must cover {wanted}, from {index[0]} to {index[-1]}."
        if X is None:
            raise ValueError(f"The forecaster was fitted with X, but got none. {need}")
        if isinstance(X, np.ndarray):
            if len(X) != len(index):
                raise ValueError(f"X has {len(X)} rows, not {len(index)}. {need}")
            X = pd.DataFrame(X, index)
            if X.shape[1] > len(self._input_columns):
                raise ValueError(
                    f"X has {X.shape[1]} columns, but the forecaster was fitted on "
                    f"{len(self._input_columns)}."
                )
        self._grid.check_kind(X.index, "X")
        check_order(X.index, "X")
        rows = X.index.get_indexer(index)
        if (rows < 0).any():
            raise ValueError(f"X has no row for {index[rows.argmin()]}. {need}")
        return select(X.iloc[rows], self._input_columns, "X")

    def _tables(self, rows: History, fresh: bool = False) -> tuple[pd.DataFrame, Any]:
        """The regressor's X and y, indexed so that it sees the step and any jump."""
        index = self._grid.even_index(rows.steps)
        X = with_labels(
            pd.DataFrame(rows.inputs, index, self._input_columns), self._kinds
        )
        if "var_0" in self._input_columns and "var_0" in self._output_columns:
            # sktime numbers the columns of an unnamed y and an unnamed X alike.
            X = X.add_prefix("X ")
        if not (fresh or self._input_columns) and self.estimator_.n_features_in_:
            # In files of format 1, a model without inputs has this column of zeros.
            X["no input"] = 0.0
        y = pd.DataFrame(rows.outputs, index, self._output_columns)
        return X, y.iloc[:, 0] if y.shape[1] == 1 else y

    def _horizon(self, fh: ForecastingHorizon) -> tuple[IntArray, pd.Index, int]:
        """The steps to predict, their stamps, and the step of the cutoff."""
        cutoff = int(self._grid.steps(self.cutoff, "The cutoff")[0])
        values = fh.to_pandas()
        if fh.is_relative and values.dtype.kind in "iu":
            steps = cutoff + values.to_numpy(np.int64)
        else:
            stamps = fh.to_absolute_index(self._grid.stamps(cutoff, cutoff))
            steps = self._grid.steps(stamps, "fh")
        index = self._grid.stamps(int(steps[0]), int(steps[-1]))
        if steps[0] < self._history.steps[0]:
            raise ValueError(
                f"fh reaches back to {index[0]}, before the first row of y."
            )
        return (
            steps,
            index if len(index) == len(steps) else index[steps - steps[0]],
            cutoff,
        )

    def _held_between(self, X: Any, cutoff: int, steps: IntArray) -> Any:
        """`X` at every step, if it is a back-test's: the past, and then `steps` alone.

        sktime's back-tests swallow an error, and end in one of their own with no advice.
        """
        if not isinstance(X, pd.DataFrame) or len(steps) == steps[-1] - cutoff:
            return X
        every = self._grid.stamps(cutoff, int(steps[-1]))
        passed = every[np.append(0, steps - cutoff)]
        if not X.index[-len(passed) :].equals(passed):
            return X
        warn(
            "X has rows only at the steps of fh, so the inputs are held between them and "
            "the forecast is rough. For exact scores, give the splitter every step, as "
            f"fh=list(range(1, {len(every)})); evaluate also takes that splitter as cv_X.",
            DataWarning,
        )
        return X.iloc[-len(passed) :].reindex(every, method="ffill")

    def _run_arguments(
        self, cutoff: int, last: int, X: Any
    ) -> tuple[pd.DataFrame, FloatArray]:
        """The X and y_init of a free run that ends at step `last`."""
        index = self._grid.stamps(cutoff + 1, last)
        given = self._inputs_at(X, index, "every step up to the last of fh")
        future = as_numbers(given, self._kinds, "X")
        if np.isnan(future).any():
            row, column = np.argwhere(np.isnan(future))[0]
            raise ValueError(
                f"X has no value of {self._input_columns[column]!r} at {index[row]}. "
                "Future inputs are never filled in: give one for every step."
            )
        rows = self._history.leading_to(cutoff, last, self.estimator_)
        n_seed = cutoff + 1 - rows.steps[0]
        rows.inputs[n_seed:] = future
        return self._tables(rows)[0], rows.outputs[:n_seed]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Give the settings that sktime's `check_estimator` tries.

        Parameters
        ----------
        parameter_set : str, default="default"
            Not used.

        Returns
        -------
        list of dict
            Arguments for the constructor.
        """
        return [
            {"estimator": NARXRegressor(Ridge(), y_lags=2, x_lags=1)},
            {
                "estimator": QuadraticODERegressor(
                    terms=["phi0", "phi1"], window=1, refine=False
                )
            },
        ]
