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
from .._utils.arguments import check_count, check_number, unchanged_on_error
from .._utils.threads import methods_keep_filters
from .._utils.typing import BoolArray, FloatArray, IntArray
from ..narx._regressor import NARXRegressor
from ._calibration import calibrate
from ._chart import SPANS
from ._defaults import adapt_defaults
from ._report import Findings, list_alarms, ranked
from ._residuals import CALIBRATION_ROWS, Judge, Residuals
from ._stream import Follower


@methods_keep_filters
class BandMonitor(BaseEstimator):
    """Raise an alarm when a plant's residuals leave their normal band for a while.

    Three moving averages watch the residuals. A fast one of what is new in each
    residual catches a shift, a slow one of the residuals themselves catches a drift,
    and one of their size catches a sensor that sticks or turns noisy. A fourth
    statistic watches the fast averages of several outputs together. The thresholds
    are set on held-out parts of the normal record.

    Parameters
    ----------
    estimator : dynamic regressor, default=None
        The model of the plant. None means ``NARXRegressor()``. At `horizon` 1, a
        `NARXRegressor` with ``refine="auto"`` is not refined, since its one-step fit
        is then the one that is wanted, unless an output is rarely measured. One
        with no `estimator` gets fewer rules if each has under five rows a coefficient.
    false_alarm_rate : float, default=0.001
        The share of normal rows that may be in alarm, for all outputs together.
    horizon : int, default=1
        How many steps ahead the model predicts. A one-step model follows a slow drift;
        a longer horizon shows it.
    window : int, default=15
        The span of the fast moving average, in readings. The slow one spans eight times
        as many, and that of the size twice as many.

    Attributes
    ----------
    estimator_ : dynamic regressor
        The model, fitted on the whole normal record.
    alarm_outputs_ : list of str
        The outputs in alarm after the latest `update`, the furthest out first.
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
    _overshoot: FloatArray
    _depths: IntArray
    _memory: FloatArray | None
    _follower: Follower | None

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
        horizon = check_count(self.horizon, "horizon")
        with unchanged_on_error(self):
            record = read_training_record(self, X, y, experiment, model._max_step_ratio)
            adapt_defaults(getattr(model, "regressor", model), record, horizon)
            record = model._fit_screened(record).thinned(CALIBRATION_ROWS)
            self.estimator_ = model
            self._judge = Judge.suited(model, record, horizon)
            normal = self._judge.normal_residuals(model, record)
            self._chart = calibrate(*normal, window, rate, 1e-9 * model._limits.spans)
            self._recent = record.take(slice(0))
            return self.reset()

    def _follow(self, X: ArrayLike, y: ArrayLike, experiment: Any) -> Findings:
        check_is_fitted(self)
        record = read_measured_record(self.estimator_, X, y, experiment)
        chart, found = self._chart, self._judge.residuals(self.estimator_, record)
        averages = [
            chart.follow(found.select(span), chart.start())[0]
            for span in record.spans()
        ]
        statistics = chart.statistics(np.concatenate(averages))
        return Findings(record, found.values, statistics, chart.overshoot(found))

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
        return self._follow(X, y, experiment).statistics.max(axis=(1, 2))

    def detect(
        self, X: ArrayLike, y: ArrayLike, experiment: ArrayLike | None = None
    ) -> BoolArray:
        """Mark the rows of a record that are in alarm.

        Each call, and each segment, starts afresh. A row with a missing input is never
        marked. Nor is one that lacks an output, or all of them where the model filters
        or outputs are rarely measured.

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
        record, _, statistics, _ = self._follow(X, y, experiment)
        return (statistics.max(axis=(1, 2)) > 1) & self._judge.markable(record)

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
            and the `cause` ("shift", "drift", "scatter" or "joint") at that peak;
            `mean_residual`, measured minus predicted, in that output's units; and
            `outputs`, all that passed their threshold, the furthest out first.
        """
        return list_alarms(self._follow(X, y, experiment), index_of(X, y))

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
        judge = self._judge
        recent = recent.take(slice(-judge.n_rows - 1, None))
        judged = judge.judged(recent)[-1:]
        self._follower = self._follower or Follower(self.estimator_, judge)
        predicted, self._memory = self._follower.step(
            recent, self._memory, bool(judged.any())
        )
        if judged.any():
            levels = np.where(judged, predicted, np.nan)
            found = Residuals(levels, sample.outputs - levels, self._depths[None])
            _, self._state = self._chart.follow(found, self._state)
            latest = self._chart.overshoot(found)
            self._overshoot = np.where(judged, latest, self._overshoot)[0]
        ended = judge.breaks(sample, judged)
        self._depths = np.where(ended, 0, self._depths + judged)[0]
        self._recent = recent
        return bool(judge.markable(sample)[0] and self.alarm_outputs_)

    @property
    def alarm_outputs_(self) -> list[str]:
        """The outputs in alarm after the latest `update`, the furthest out first."""
        statistics = self._chart.statistics(self._state[None, : len(SPANS)])
        blamed = ranked(statistics, self._overshoot[None])
        return [self.estimator_.output_names_[each] for each in blamed]

    def reset(self) -> Self:
        """Forget the samples that `update` has seen, as after a repair or a restart.

        Returns
        -------
        self
            The monitor.
        """
        check_is_fitted(self)
        self._recent = self._recent.take(slice(0))
        self._state, self._memory, self._follower = self._chart.start(), None, None
        self._depths = np.zeros(self.estimator_.n_outputs_, dtype=np.int64)
        self._overshoot = np.zeros(self.estimator_.n_outputs_)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags
