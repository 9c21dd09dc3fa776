"""The monitor: a dynamic model, its residuals, and a chart of them."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._dynamic.base import clone_dynamic
from .._dynamic.points import read_sample
from .._dynamic.reading import index_of, read_measured_record, read_training_record
from .._dynamic.record import Record
from .._utils.arguments import check_count, check_number, unchanged_on_error
from .._utils.threads import methods_keep_filters
from .._utils.typing import BoolArray, FloatArray
from ..narx._regressor import NARXRegressor
from ._chart import Chart
from ._report import list_alarms
from ._residuals import judge, normal_residuals


@methods_keep_filters
class BandMonitor(BaseEstimator):
    """Raise an alarm when a plant's residuals leave their normal band for a while.

    Three moving averages watch the residuals. A fast one of what is new in each
    residual catches a shift, a slow one of the residuals themselves catches a drift,
    and one of their size catches a sensor that sticks or turns noisy. The thresholds
    are set on held-out parts of the normal record.

    Parameters
    ----------
    estimator : dynamic regressor, default=None
        The model of the plant. None means ``NARXRegressor()``. At `horizon` 1, a
        `NARXRegressor` with ``refine="auto"`` is not refined, since its one-step fit
        is then the one that is wanted.
    false_alarm_rate : float, default=0.001
        The share of normal rows that may be in alarm.
    horizon : int, default=1
        How many steps ahead the model predicts. A one-step model follows a slow drift;
        a longer horizon shows it.
    window : int, default=15
        The span of the fast moving average, in samples. The slow one spans eight times
        as many, and that of the size twice as many.

    Attributes
    ----------
    estimator_ : dynamic regressor
        The model, fitted on the whole normal record.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of str
        The names of the inputs, if `X` had them.

    Examples
    --------
    >>> from skfuzzyid import BandMonitor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> X, y = make_ph_reactor(3000, noise=0.05, random_state=0, return_X_y=True)
    >>> monitor = BandMonitor().fit(X[:2000], y[:2000])
    >>> y[2500:] += 1.0
    >>> alarms = monitor.detect(X[2000:], y[2000:])
    >>> bool(alarms[:500].any()), bool(alarms[500:550].any())
    (False, True)
    """

    _state: FloatArray
    _depth: int

    def __init__(
        self,
        estimator: Any = None,
        false_alarm_rate: float = 0.001,
        *,
        horizon: int = 1,
        window: int = 15,
    ) -> None:
        self.estimator = estimator
        self.false_alarm_rate = false_alarm_rate
        self.horizon = horizon
        self.window = window

    def fit(
        self, X: ArrayLike, y: ArrayLike, experiment: ArrayLike | None = None
    ) -> Self:
        """Learn the plant and the thresholds from a record of normal operation.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order. NaN marks a missing value.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The measured outputs.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        self
            The fitted monitor.
        """
        rate = check_number(self.false_alarm_rate, "false_alarm_rate", above=0, below=1)
        window = check_count(self.window, "window")
        model = (
            NARXRegressor() if self.estimator is None else clone_dynamic(self.estimator)
        )
        inner = getattr(model, "regressor", model)
        if (
            self.horizon == 1
            and isinstance(inner, NARXRegressor)
            and inner.refine == "auto"
        ):
            inner.set_params(refine=False)
        with unchanged_on_error(self):
            self._horizon = check_count(self.horizon, "horizon")
            record = read_training_record(self, X, y, experiment, model._max_step_ratio)
            record = model._fit_screened(record)
            self.estimator_ = model
            normal = normal_residuals(model, record, self._horizon)
            self._chart = Chart.calibrate(
                normal, window, rate, 1e-9 * model._limits.spans
            )
            self._recent = record.take(slice(0))
            return self.reset()

    def _follow(
        self, X: ArrayLike, y: ArrayLike, experiment: Any
    ) -> tuple[Record, FloatArray, FloatArray]:
        """The record, its residuals, and the (n, causes, outputs) statistics."""
        check_is_fitted(self)
        record = read_measured_record(self.estimator_, X, y, experiment)
        judged, found = judge(self.estimator_, record, self._horizon)
        residuals = np.full(record.outputs.shape, np.nan)
        residuals[judged] = found.values
        statistics = np.full((len(record), *self._chart.thresholds.shape), np.nan)
        rows = np.flatnonzero(judged)
        for span in record.spans():
            part = slice(*np.searchsorted(rows, [span.start, span.stop]))
            if part.stop > part.start:
                statistics[rows[part]], _ = self._chart.follow(
                    found.select(part), self._chart.start()
                )
        held = record.held(statistics.reshape(len(record), -1), np.zeros(1))
        return record, residuals, np.abs(held).reshape(statistics.shape)

    def alarm_level(
        self, X: ArrayLike, y: ArrayLike, experiment: ArrayLike | None = None
    ) -> FloatArray:
        """Give the largest statistic over its threshold; above 1 is an alarm.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The measured outputs.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        ndarray of shape (n_samples,)
            It starts at 0, and holds its value over rows that cannot be judged.
        """
        return self._follow(X, y, experiment)[2].max(axis=(1, 2))

    def detect(
        self, X: ArrayLike, y: ArrayLike, experiment: ArrayLike | None = None
    ) -> BoolArray:
        """Mark the rows of a record that are in alarm.

        Each call, and each segment, starts afresh. A row with a missing value is never
        marked.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The measured outputs.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        ndarray of shape (n_samples,)
            True in alarm.
        """
        record, _, statistics = self._follow(X, y, experiment)
        return (
            (statistics.max(axis=(1, 2)) > 1) & record.has_inputs & record.has_outputs
        )

    def report(
        self, X: ArrayLike, y: ArrayLike, experiment: ArrayLike | None = None
    ) -> pd.DataFrame:
        """List the alarms in a record. A gap in the data does not end one.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The measured outputs.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        pandas.DataFrame
            One row an alarm: `start` and `end`, its first and last rows as the index of
            `X` labels them; `n_samples`; `size`, the peak of `alarm_level`; the `output`
            and the `cause` ("shift", "drift" or "scatter") at that peak; and
            `mean_residual`, measured minus predicted, in that output's units.
        """
        return list_alarms(*self._follow(X, y, experiment), index_of(X, y))

    def update(self, x: Any, y: Any) -> bool:
        """Take the next sample, and say whether it is in alarm.

        Since `fit` or `reset`, the answers are those that `detect` would give for all
        the samples together. Time and memory for a sample are constant.

        Parameters
        ----------
        x : float, dict or array-like of shape (n_inputs,)
            The inputs. Give NaN for a value or a sample that is missing.
        y : float, dict or array-like of shape (n_outputs,)
            The measured outputs.

        Returns
        -------
        bool
            True in alarm.
        """
        check_is_fitted(self)
        sample = read_sample(self.estimator_, x, y)
        recent = (
            self._recent.followed_by(sample, joined=True)
            if len(self._recent)
            else sample
        )
        recent = recent.take(slice(-self.estimator_._memory - self._horizon, None))
        judged, found = judge(self.estimator_, recent, self._horizon)
        found = found._replace(depths=np.array([self._depth]))
        self._depth = self._depth + 1 if judged[-1] else 0
        if judged[-1]:
            statistics, self._state = self._chart.follow(found, self._state)
            self._in_alarm = bool(np.abs(statistics).max() > 1)
        self._recent = recent
        return self._in_alarm and bool(sample.has_inputs[0] & sample.has_outputs[0])

    def reset(self) -> Self:
        """Forget the samples that `update` has seen, as after a repair or a restart.

        Returns
        -------
        self
            The monitor.
        """
        check_is_fitted(self)
        self._recent = self._recent.take(slice(0))
        self._state, self._depth, self._in_alarm = self._chart.start(), 0, False
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags
