"""The dynamic interface, written once over a few primitives."""

from abc import ABCMeta, abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import StateSpace
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from .._data.clock import JUMP
from .._data.limits import GUARD_SPANS, Limits
from .._data.outliers import BadReadings
from .._data.record import Record
from .._data.survey import lone_frequencies
from .._utils.arguments import check_count, check_coverage, unchanged_on_error
from .._utils.exceptions import DivergenceWarning, warn
from .._utils.tables import check_same_length, shape_outputs
from .._utils.threads import methods_keep_filters
from .._utils.typing import BoolArray, FloatArray, IntArray
from .._validation import runs
from .._validation.extrapolation import warn_of_far_inputs
from .._validation.splits import MAX_HELD_OUT
from .._validation.uncertainty import Uncertainty
from .checked_fit import checked_fit
from .points import read_held_input, read_held_inputs, read_inputs_before
from .reading import (
    check_every_signal_measured,
    hold_missing_inputs,
    read_measured_record,
    read_seeded_record,
    read_training_record,
)
from .seasonal_seed import warn_of_short_seed
from .stepper import Stepper
from .validated_fit import validated_fit


@methods_keep_filters
class DynamicRegressor(RegressorMixin, BaseEstimator, metaclass=ABCMeta):
    """Base of the estimators that take a record in time order and simulate.

    A subclass fills in the abstract methods and `_engine`, and inherits the rest.
    """

    #: A step in the index longer than this many usual steps splits the record.
    _max_step_ratio = JUMP
    #: Whether a refit runs on through held-out rows, in place of starting again after them.
    _spans_gaps = False

    @abstractmethod
    def _identify(self, record: Record) -> None:
        """Fit the model. The attributes that `_learn_signals` sets are there."""

    @property
    @abstractmethod
    def _memory(self) -> int:
        """How many earlier rows a step looks at."""

    @abstractmethod
    def _advance(
        self, record: Record, origins: IntArray, horizon: int, keep: int, follow: bool
    ) -> FloatArray:
        """Simulate `horizon` rows from each origin, within ``self._limits.box``.

        The `_memory` rows before each origin have outputs, and no input is missing.
        With `follow`, a known output stands in for the simulated one. Returns the last
        `keep` rows of each run, as (origins, keep, outputs).
        """

    @abstractmethod
    def _settle(self, inputs: FloatArray) -> FloatArray | None:
        """The stable steady output under held inputs, or None if there is none."""

    @abstractmethod
    def _state_space(self, inputs: FloatArray, outputs: FloatArray) -> StateSpace:
        """The linear model of small deviations from a steady state."""

    @property
    def _filters(self) -> bool:
        """Whether a prediction draws on all earlier rows, not just `_memory` of them.

        `_advance` then needs no rows before an origin, and is never asked to follow.
        """
        return False

    @property
    def _disturbed(self) -> bool:
        """Whether it has a model of a disturbance."""
        return False

    def _track(self, record: Record) -> FloatArray:
        """Each row's outputs, given the measurements before it; only if it `_filters`."""
        raise NotImplementedError

    def _variants(self, record: Record) -> Iterator[tuple[dict[str, Any], Any]]:
        """New fits, with each value of the arguments that are left to held-out rows."""
        yield {}, clone(self)._fit_record(record)

    def _identify_as(
        self, record: Record, settings: dict[str, Any], start: Any
    ) -> None:
        """Fit the variant of these `settings`; `start` is None, or it on fewer rows."""
        self._identify(record)

    def _has_local_minima(self, settings: dict[str, Any]) -> bool:
        """Whether a refit may stand in for a fit that went astray; never for a paper's own."""
        return False

    def _longest_lag(self, record: Record) -> int:
        """What the arguments tell of `_memory`, before the fit."""
        return 0

    @property
    def _longest_run(self) -> int:
        """The rows of a held-out run, at most; fewer for a model whose steps are slow."""
        return MAX_HELD_OUT

    def _draws(self) -> list[Any]:
        """Copies moved by one standard deviation along each axis of the covariance."""
        return []

    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self, self._refits, self._draws(), [])

    @property
    def _stated_bounds(self) -> Any:
        return getattr(self, "output_bounds", None)

    def _divergence_advice(self, record: Record, row: int) -> str:
        """What to add to the warning that the guard first held the run at `row`."""
        return "The model is unstable for this input."

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        experiment: ArrayLike | None = None,
        x_before: Any = None,
    ) -> Self:
        """Identify the model from a record.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order. NaN marks a missing value. None means that there
            are none; later calls then take None, or a number of rows, as `X`. A
            categorical or text column becomes indicators, named like ``grade=B``.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The measured outputs. NaN marks a missing value.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to. Nothing is carried across a
            change of label.
        x_before : float, array-like of shape (n_inputs,) or dict, default=None
            Says that each recording began with the plant at rest under these inputs,
            as when a log starts at the step. An input that a dict does not name was at
            its first value.

        Returns
        -------
        self
            The fitted estimator.
        """
        with unchanged_on_error(self):
            record = read_training_record(self, X, y, experiment, self._max_step_ratio)
            self._fit_screened(record, read_inputs_before(record, x_before))
        return self

    def _fit_screened(self, record: Record, before: FloatArray | None = None) -> Record:
        """Fit a record as the user gave it, and return it without its bad readings."""
        return checked_fit(self, record, before)

    @property
    def bad_readings_(self) -> pd.DataFrame:
        """The `row`, `column`, `kind` and `value` of each reading that `fit` left out."""
        return self._bad_readings.frame(self._signals)

    def _fit_validated(self, record: Record) -> None:
        """Fit a clean record, and keep what held-out rows say of the fit."""
        validated_fit(self, record)

    def _fit_record(self, record: Record) -> Self:
        """Fit a clean record, and hold nothing out."""
        check_every_signal_measured(record)
        self._learn_signals(record)
        self._identify(record)
        return self

    def _learn_signals(self, record: Record) -> None:
        signals = self._signals = record.signals
        self._clock = record.clock
        self._bad_readings = BadReadings.none()
        self._input_faults: list[str] = []
        self._fit_faults: list[str] = []
        self._flat_output = signals.flat_output
        self.n_features_in_ = len(signals.given)
        if signals.named:
            self.feature_names_in_ = np.array(signals.given, dtype=object)
        self.n_outputs_ = len(signals.outputs)
        self.output_names_ = list(signals.outputs)
        self._limits = Limits.around(record.outputs, self._stated_bounds)
        self._input_range = Limits.around(record.inputs).seen
        self._lone_frequencies = lone_frequencies(record)
        self._input_mean = np.nanmean(record.inputs, axis=0)
        self._output_mean = np.nanmean(record.outputs, axis=0)
        self._calibration: Any = None
        self._refits: list[Any] = []

    def predict(
        self,
        X: ArrayLike,
        y_init: ArrayLike | None = None,
        experiment: ArrayLike | None = None,
    ) -> FloatArray:
        """Simulate the outputs from the inputs alone: a free run.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order. A missing input is held at its last known
            value, with a warning.
        y_init : array-like of shape (n_first,) or (n_first, n_outputs), default=None
            The measured output at the first rows of `X`. These rows come back
            unchanged, except that NaN is filled in by the model. Without it, and
            after each break in the record, the run starts at the steady state for
            the first input, or at the training mean where there is none.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            One row for each row of `X`.
        """
        record = read_seeded_record(self, X, y_init, experiment)
        warn_of_short_seed(self, record)
        return shape_outputs(self, self._free_run(record))

    def predict_ahead(
        self,
        X: ArrayLike,
        y: ArrayLike,
        steps: int = 1,
        experiment: ArrayLike | None = None,
    ) -> FloatArray:
        """Predict row t from the inputs up to t and the outputs up to t - steps.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The measured outputs. The model's own prediction stands in for NaN.
        steps : int, default=1
            The prediction horizon. The first `steps` rows have no measurement to
            go on, and are those of a free run without `y_init`.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            One row for each row of `X`.
        """
        steps = check_count(steps, "steps")
        record = read_measured_record(self, X, y, experiment)
        return shape_outputs(self, self._ahead(record, steps))

    def predict_interval(
        self,
        X: ArrayLike,
        y_init: ArrayLike | None = None,
        coverage: float = 0.95,
        experiment: ArrayLike | None = None,
    ) -> FloatArray:
        """Give a band round the free run that should hold the measured output.

        The width comes from simulation errors on held-out parts of the training
        record. It grows with the distance from the last measurement, and outside the
        recorded inputs.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order.
        y_init : array-like of shape (n_first,) or (n_first, n_outputs), default=None
            As in `predict`. The band has no width at these rows.
        coverage : float, default=0.95
            The share of measurements that the band should hold.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        ndarray of shape (n_samples, 2) or (n_samples, n_outputs, 2)
            The lower and upper limits, along the last axis.
        """
        coverage = check_coverage(coverage)
        record = read_seeded_record(self, X, y_init, experiment)
        warn_of_short_seed(self, record)
        return shape_outputs(self, self._band(record, coverage, ahead=False))

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        experiment: ArrayLike | None = None,
    ) -> float:
        """Give the R² of the free run, seeded from the first rows of `y`.

        Each segment is seeded with as many measured rows as the longest lag. Those
        rows, and rows without a measurement, are left out of the score.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The measured outputs.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        float
            R², averaged over the outputs.
        """
        measured, run = self._seeded_run(X, y, experiment)
        weights = (
            np.ones(len(run)) if sample_weight is None else np.asarray(sample_weight)
        )
        check_same_length(len(run), len(weights), "sample_weight")
        scores = [
            r2_score(true[rows], simulated[rows], sample_weight=weights[rows])
            for true, simulated, rows in zip(
                measured.T, run.T, ~np.isnan(measured.T), strict=True
            )
        ]
        return float(np.mean(scores))

    def steady_state(self, x: ArrayLike | None = None) -> FloatArray | float:
        """Give the output at which a held input settles.

        Parameters
        ----------
        x : float or array-like of shape (n_inputs,) or (n_points, n_inputs)
            One held input, or several. With a single input, a 1-D array of more
            than one value counts as several.

        Returns
        -------
        float or ndarray
            Shaped like one row of `y`, or like one row for each point.

        Raises
        ------
        ValueError
            If the model has no stable steady state at one of the points.
        """
        points, single = read_held_inputs(self, x)
        warn_of_far_inputs(self, points)
        outputs = shape_outputs(self, np.array([self._steady(p) for p in points]))
        return outputs[0] if single else outputs

    def linearize(self, x: ArrayLike | None = None) -> StateSpace:
        """Give the linear model of small deviations from a steady state.

        Parameters
        ----------
        x : float or array-like of shape (n_inputs,)
            The held input that defines the steady state.

        Returns
        -------
        scipy.signal.StateSpace
            From deviations of the inputs to deviations of the outputs, in their
            own units.
        """
        held = read_held_input(self, x, "linearize")
        warn_of_far_inputs(self, held[None])
        return self._state_space(held, self._steady(held))

    def stepper(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        experiment: ArrayLike | None = None,
    ) -> Stepper:
        """Give an object that has seen these rows, and takes the next ones one at a time.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs so far. One row is enough.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            Their measured outputs, with NaN or None where there are none.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to. The stepper goes on with the last.

        Returns
        -------
        Stepper
            Its ``step(x, y=None)`` predicts the next row, and then takes in `y`.
        """
        read = read_seeded_record if y is None else read_measured_record
        return Stepper._after(self, read(self, X, y, experiment))

    def _steady(self, inputs: FloatArray) -> FloatArray:
        outputs = self._settle(inputs)
        if outputs is None:
            raise ValueError(
                f"The model has no stable steady state for the input {inputs.tolist()}. "
                f"It was fitted on inputs from {self._input_range[0].tolist()} to "
                f"{self._input_range[1].tolist()}."
            )
        return outputs

    def _free_run(self, record: Record) -> FloatArray:
        record = hold_missing_inputs(record, self._input_mean)
        warn_of_far_inputs(self, record.inputs)
        run = runs.free_run(self, record)
        simulated = np.isnan(record.outputs)
        self._warn_if_diverged(record, self._limits.diverged(run) & simulated)
        return run

    def _ahead(self, record: Record, steps: int) -> FloatArray:
        record = hold_missing_inputs(record, self._input_mean)
        warn_of_far_inputs(self, record.inputs)
        predicted = runs.predict_ahead(self, record, steps)
        self._warn_if_diverged(record, self._limits.diverged(predicted))
        return predicted

    def _band(self, record: Record, coverage: float, ahead: bool) -> FloatArray:
        """(n, outputs, 2) limits round the free run, or the one-step prediction."""
        run = self._ahead(record, 1) if ahead else self._free_run(record)
        return self._calibration.band(self, record, run, coverage, ahead)

    def _seeded_run(
        self, X: ArrayLike, y: ArrayLike, experiment: Any, n_seed: int | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The measurements to score, NaN in the seed rows, and the free run."""
        record = read_measured_record(self, X, y, experiment)
        n_seed = self._memory if n_seed is None else n_seed
        seeded, measured = runs.split_seed(record, n_seed)
        if np.isnan(measured).all(axis=0).any():
            raise ValueError(
                f"No measured row is left to score after the {n_seed} that seed each "
                "segment. Use a longer record."
            )
        return measured, self._free_run(seeded)

    def _warn_if_diverged(self, record: Record, held: BoolArray) -> None:
        if held.any():
            row, output = np.argwhere(held)[0]
            warn(
                f"The simulation of {self.output_names_[output]!r} diverged at row {row}, "
                f"and is held within {GUARD_SPANS} spans of the training range. "
                + self._divergence_advice(record, int(row)),
                DivergenceWarning,
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.multi_output = True
        return tags


def clone_dynamic(estimator: Any, argument: str = "estimator") -> DynamicRegressor:
    """An unfitted copy of an `estimator` argument that must be a dynamic regressor."""
    if not isinstance(estimator, DynamicRegressor):
        raise ValueError(
            f"{argument} must be a dynamic regressor, got {estimator!r}. Wrap a static "
            "one as NARXRegressor(estimator)."
        )
    return clone(estimator)
