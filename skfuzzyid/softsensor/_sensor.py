"""The soft sensor's public methods."""

from copy import copy, deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Bunch, Tags
from sklearn.utils.validation import check_is_fitted

from .._data.limits import GUARD_SPANS
from .._dynamic.base import clone_dynamic
from .._dynamic.reading import read_measured_record
from .._utils.arguments import (
    check_count,
    check_coverage,
    check_option,
    unchanged_on_error,
)
from .._utils.exceptions import DataWarning, DivergenceWarning, warn
from .._utils.tables import shape_outputs
from .._utils.threads import keeps_filters
from .._utils.typing import FloatArray
from .._validation.extrapolation import warn_of_far_inputs
from ._channel import RUN
from ._replay import replayed, without_infinities
from ._stream import Stream

#: The most that `max_delay` may be.
MAX_DELAY = 1_000_000


class SoftSensor(BaseEstimator):
    """Estimate an output at every row, between samples that are rare and come late.

    The estimate blends the model's own filter with its free run plus a bias, by how
    well each has predicted the samples. Memory does not grow with the rows.

    Parameters
    ----------
    estimator : dynamic regressor or search
        The model of the plant, of which the sensor keeps a copy. One that is already
        fitted is not fitted again, and the sensor can then start without `fit`, from a
        plant at rest under the first inputs.
    max_delay : int, default=0
        How many rows late a sample may be, up to a million.
    adapt : bool, default=False
        Whether the gains and the parameters follow the plant, as well as the bias.
        Parameters move as the fit's covariance allows, and act to first order on the
        fitted model's run, which keeps it stable. Without a covariance only the gains
        move: each input's, or for a foreign regressor or the ODE each output's.

    Attributes
    ----------
    estimator_ : dynamic regressor
        The fitted model. Neither samples nor `adapt` change it.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of str
        The names of the inputs, if `X` had them.

    Examples
    --------
    >>> from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, SoftSensor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> X, y = make_ph_reactor(1010, noise=0.05, random_state=0, return_X_y=True)
    >>> model = NARXRegressor(GaussianMixtureRegressor(4), y_lags=1, x_lags=[1])
    >>> sensor = SoftSensor(model, max_delay=5).fit(X[:1000], y[:1000])
    >>> estimates = [sensor.update(x) for x in X[1000:]]
    >>> sensor.measure(y[1004], age=5)
    True
    >>> low, high = sensor.interval(0.99)
    >>> bool(low < y[1009] < high)
    True
    """

    estimator_: Any
    _stream: Stream

    def __init__(self, estimator: Any, max_delay: int = 0, adapt: bool = False) -> None:
        self.estimator = estimator
        self.max_delay = max_delay
        self.adapt = adapt

    def _model(self) -> Any:
        """A copy of `estimator`, fitted if that is."""
        if check_count(self.max_delay, "max_delay", 0) > MAX_DELAY:
            raise ValueError(
                f"max_delay must be at most {MAX_DELAY}, got {self.max_delay}."
            )
        check_option(self.adapt, "adapt", (True, False))
        given = self.estimator
        given = given.estimator if isinstance(given, FrozenEstimator) else given
        blank = clone_dynamic(given)
        return deepcopy(given) if hasattr(given, "n_outputs_") else blank

    def _adopt(self, model: Any) -> None:
        self._stream = Stream(model, int(self.max_delay), bool(self.adapt))
        self.estimator_, self.n_features_in_ = model, model.n_features_in_
        self._diverged = False
        self.__dict__.pop("feature_names_in_", None)
        if hasattr(model, "feature_names_in_"):
            self.feature_names_in_ = model.feature_names_in_

    @keeps_filters
    def _begun(self) -> Stream:
        if not hasattr(self, "_stream"):
            model = self._model()
            check_is_fitted(model if hasattr(model, "n_outputs_") else self)
            self._adopt(model)
        return self._stream

    @keeps_filters
    def fit(
        self, X: ArrayLike, y: ArrayLike, experiment: ArrayLike | None = None
    ) -> Self:
        """Fit the model unless it is fitted, and go to the end of the record.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order. For a fitted model, one row is enough.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Each sample in the row at which it was drawn, and NaN elsewhere.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to. The sensor goes on with the last.

        Returns
        -------
        self
            The sensor, ready for the row that follows.
        """
        with unchanged_on_error(self):
            model = self._model()
            if not hasattr(model, "n_outputs_"):
                model.fit(X, y, experiment)
            *_, last = read_measured_record(model, X, y, experiment).segments()
            self._adopt(model)
            self._stream.follow(last)
        return self

    def update(self, x: Any = None) -> FloatArray | float:
        """Take the next row's inputs, and give its estimate.

        An input that is NaN, infinite or wild is held at its last good value, with a
        `DataWarning` at the first such row, and the band widens until the next sample.

        Parameters
        ----------
        x : float, array-like of shape (n_inputs,), dict or Series
            The row's inputs; None if the model has none.

        Returns
        -------
        float or ndarray of shape (n_outputs,)
            Shaped like a row of `y`.
        """
        stream = getattr(self, "_stream", None) or self._begun()
        estimate = stream.update(stream.read_x(x))
        held = stream.tracker.engine.diverged(stream.tracker.estimate)
        if held is not None and not self._diverged:
            self._diverged = True
            warn(
                f"The estimate of {self.estimator_.output_names_[held]!r} diverged, and is "
                f"held within {GUARD_SPANS} spans of the training range. This sensor will "
                "not warn again.",
                DivergenceWarning,
            )
        return estimate[0] if self.estimator_._flat_output else np.array(estimate)

    def _running(self) -> Stream:
        stream = getattr(self, "_stream", None) or self._begun()
        if not stream.tracker.rows:
            raise ValueError("The sensor has no row yet. Call update first.")
        return stream

    def interval(self, coverage: float = 0.9) -> FloatArray:
        """Give the band of the latest row, from all the samples taken in so far.

        It should hold a sample drawn at that row. It starts from the model's held-out
        errors, follows the size of the sensor's own, and widens with the rows since the
        last accepted sample was drawn. After a start it is wide until the first sample.

        Parameters
        ----------
        coverage : float, default=0.9
            The share of samples that the band should hold.

        Returns
        -------
        ndarray of shape (2,) or (n_outputs, 2)
            The lower and upper limits, along the last axis.
        """
        band = self._running().band(_z(coverage))
        return band[0] if self.estimator_._flat_output else band

    def measure(self, y: Any, age: int = 0) -> bool:
        """Take a sample, and go on as if it had come on time.

        Samples may come in any order. One that misses its estimate by 3.5 times the
        90 % band's half width is rejected, with a `DataWarning`, unless it is the third
        such in a row and they agree. A second sample of a row replaces the first.

        Parameters
        ----------
        y : float, array-like of shape (n_outputs,), dict or Series
            The measured outputs. NaN marks one that was not measured.
        age : int, default=0
            How many rows before the latest `update` it was drawn.

        Returns
        -------
        bool
            Whether there was a value, and none was rejected.

        Raises
        ------
        ValueError
            If `age` is over `max_delay`, or reaches before the first row. Nothing changes.
        """
        stream = self._running()
        values, tracker = stream.read_y(y), stream.tracker
        _check_age(age, "age", tracker.max_delay)
        if age >= len(tracker.rows):
            raise ValueError(
                f"age={age} reaches before the start of the run, which has "
                f"{len(tracker.rows)} row(s)."
            )
        rejected = stream.measure(values, int(age))
        for o, estimate in rejected.items():
            fault = (
                "is far beyond anything in the training record."
                if estimate is None
                else f"is far from its estimate of {estimate:.5g}. If {RUN} in a row agree, "
                "they count as a real shift."
            )
            name = self.estimator_.output_names_[o]
            warn(
                f"The sample {values[o]:.5g} of {name!r} is rejected: it {fault}",
                DataWarning,
            )
        return not rejected and not np.isnan(values).all()

    def restart(self) -> Self:
        """Take the plant to be at rest under the next inputs, as after a shutdown.

        The bias and whatever `adapt` has learned are kept.

        Returns
        -------
        self
            The sensor.
        """
        self._begun().tracker.rows.clear()
        return self

    @keeps_filters
    def replay(
        self,
        X: ArrayLike,
        y: ArrayLike,
        delay: int = 0,
        coverage: float = 0.9,
        experiment: ArrayLike | None = None,
    ) -> Bunch:
        """Run a copy of the sensor over the rows that follow, as it would have run live.

        Each row calls `update`, then `interval`, and then `measure` on any sample drawn
        `delay` rows before. So no estimate has seen its own sample.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order. The sensor restarts at each break in them.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Each sample in the row at which it was drawn, and NaN elsewhere.
        delay : int, default=0
            How many rows late each sample comes, up to `max_delay`.
        coverage : float, default=0.9
            The share of samples that the band should hold.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        sklearn.utils.Bunch
            `estimate`, shaped like `y`; `interval`, with the two limits along one more
            axis; and `rejected`, like `y`, True where a rejected sample was drawn.
        """
        stream = copy(self)._begun()
        _check_age(delay, "delay", stream.tracker.max_delay)
        z, model = _z(coverage), stream.model
        record = read_measured_record(model, without_infinities(X), y, experiment)
        estimate, band, rejected, held = replayed(stream, record, int(delay), z)
        faults = [
            f"{flags.any(axis=1).sum()} row(s) {what}, the first being row "
            f"{flags.any(axis=1).argmax()}."
            for flags, what in (
                (rejected, "have a sample that was rejected"),
                (held, "have a missing or wild input, which was held"),
            )
            if flags.any()
        ]
        if faults:
            warn(" ".join(faults), DataWarning)
        warn_of_far_inputs(model, np.where(held, np.nan, record.inputs))
        model._warn_if_diverged(record, model._limits.diverged(estimate))
        found: dict[str, Any] = {
            "estimate": estimate,
            "interval": band,
            "rejected": rejected,
        }
        return Bunch(**{key: shape_outputs(model, each) for key, each in found.items()})

    def __copy__(self) -> Self:
        """A sensor that goes on independently."""
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        if hasattr(self, "_stream"):
            twin._stream = copy(self._stream)
        return twin

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags


def _z(coverage: float) -> float:
    return -float(ndtri((1 - check_coverage(coverage)) / 2))


def _check_age(age: int, name: str, max_delay: int) -> None:
    if check_count(age, name, 0) > max_delay:
        raise ValueError(
            f"{name}={age} is over max_delay={max_delay}, so the sample is too old to be "
            "taken in. Fit the sensor with a larger max_delay."
        )
