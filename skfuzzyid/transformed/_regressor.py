"""The wrapper that fits a dynamic regressor on transformed outputs."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import StateSpace
from sklearn.base import clone
from sklearn.utils import Tags, get_tags

from .._data.limits import Limits
from .._data.record import Record
from .._dynamic.base import DynamicRegressor, clone_dynamic
from .._dynamic.linear import linear_model
from .._dynamic.reading import check_every_signal_measured
from .._utils.text import Wording, describe_transformed
from .._utils.typing import FloatArray, IntArray
from .._validation.calibration import Calibration
from .._validation.uncertainty import Uncertainty
from ._engine import TransformedEngine
from ._map import OutputMap, fit_transformer


class TransformedOutputRegressor(DynamicRegressor):
    """A dynamic regressor that models a transform of the outputs, such as a logarithm.

    Every method takes and gives outputs in your units, `y_init` and bands included.
    scikit-learn's `TransformedTargetRegressor` transforms only the `y` of `fit`. A
    prediction is the inverse of the inner one, so a median rather than a mean.

    Parameters
    ----------
    regressor : dynamic regressor
        The model of the transformed outputs. Its `output_bounds`, its search for bad
        readings and its guard against divergence work in the transformed units.
    transformer : transformer, default=None
        Maps each output by itself, in a way that `inverse_transform` undoes.
    func, inverse_func : callable, default=None
        Such a map and its inverse, as functions of an (n_samples, n_outputs) array, in
        place of `transformer`. With none of the three, nothing is transformed.

    Attributes
    ----------
    regressor_ : dynamic regressor
        The fitted model of the transformed outputs.
    transformer_ : transformer
        The fitted transformer.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of str
        The names of the inputs, if `X` had them.
    n_outputs_ : int
        The number of outputs.
    output_names_ : list of str
        The names of the outputs.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import LinearRegression
    >>> from skfuzzyid import NARXRegressor, TransformedOutputRegressor
    >>> growth = TransformedOutputRegressor(
    ...     NARXRegressor(LinearRegression(), y_lags=1), func=np.log, inverse_func=np.exp
    ... )
    >>> growth.fit(None, [1, 2, 4, 8, 16]).predict(3, y_init=[5]).round(6).tolist()
    [5.0, 10.0, 20.0]
    """

    regressor_: Any

    def __init__(
        self,
        regressor: Any,
        transformer: Any = None,
        func: Callable[[FloatArray], Any] | None = None,
        inverse_func: Callable[[FloatArray], Any] | None = None,
    ) -> None:
        self.regressor = regressor
        self.transformer = transformer
        self.func = func
        self.inverse_func = inverse_func

    @property
    def _max_step_ratio(self) -> float:  # type: ignore[override]
        default = DynamicRegressor._max_step_ratio
        return getattr(self.regressor, "_max_step_ratio", default)

    @property
    def _map(self) -> OutputMap:
        return OutputMap(self.transformer_, self._limits)

    def _identify(self, record: Record) -> None:
        inner = clone_dynamic(self.regressor, "regressor")
        self._adopt(inner._fit_record(self._learn_transform(record)))

    def _fit_screened(self, record: Record, before: FloatArray | None = None) -> Record:
        # What is a spike depends on the scale, so the inner model is the judge.
        inner = clone_dynamic(self.regressor, "regressor")
        check_every_signal_measured(record)
        self._learn_signals(record)
        kept = inner._fit_screened(self._learn_transform(record), before)
        kept = replace(
            kept, outputs=np.where(np.isnan(kept.outputs), np.nan, record.outputs)
        )
        self._learn_signals(kept)
        self._adopt(inner)
        # After a search, refits are those of the model that it chose.
        template = clone(self).set_params(regressor=inner._calibration.template)
        self._calibration = Calibration.pending(template, kept)
        self._calibration.unexplained = inner._calibration.unexplained
        bad = inner._bad_readings
        self._bad_readings = replace(bad, values=record.table[bad.rows, bad.columns])
        self._input_faults, self._fit_faults = inner._input_faults, inner._fit_faults
        return kept

    def _learn_transform(self, record: Record) -> Record:
        self.transformer_ = fit_transformer(
            self.transformer, self.func, self.inverse_func, record.outputs
        )
        transformed = self._transformed(record)
        self._map.check_keeps_order()
        return transformed

    def _adopt(self, inner: Any) -> None:
        self.regressor_, self._reach = inner, self._map.reach(inner._limits)
        # The inner model warns of its own guard, so the image of its box is a plain
        # bound. Where the inverse ends short of that at a pole, a guard is still needed.
        ends = self._map.inverse(self._reach)
        guard = self._limits.box
        pole = (self._reach != inner._limits.box) & (
            (ends < guard[0]) | (ends > guard[1])
        )
        stated = np.where(pole, np.where(ends < guard[0], -np.inf, np.inf), ends)
        self._limits = Limits(self._limits.seen, np.sort(stated, axis=0))

    def _around(self, inner: list[Any]) -> list[Any]:
        """Copies of this model, each round another inner one."""
        copies = [copy(self) for _ in inner]
        for wrapper, each in zip(copies, inner, strict=True):
            wrapper.regressor_ = each
        return copies

    def _uncertainty(self) -> Uncertainty:
        inner = self.regressor_._uncertainty()
        sets = inner.refits, inner.draws, inner.rivals
        refits, draws, rivals = map(self._around, sets)
        return Uncertainty(self, refits, draws, rivals, inner.reach)

    def _transformed(self, record: Record) -> Record:
        return replace(record, outputs=self._map.checked(record))

    def _within_reach(self, record: Record) -> Record:
        """As `_transformed`, for a monitor, to which a wild reading is no error."""
        outputs = np.clip(record.outputs, *self._limits.box)
        return replace(record, outputs=self._map.forward(outputs))

    def _restored(self, values: FloatArray) -> FloatArray:
        outputs = self._map.inverse(np.clip(values, *self._reach))
        return np.clip(outputs, *self._limits.box)

    def _free_run(self, record: Record) -> FloatArray:
        run = self._restored(self.regressor_._free_run(self._transformed(record)))
        simulated = np.isnan(record.outputs)
        self._warn_if_diverged(record, self._limits.diverged(run) & simulated)
        return np.where(simulated, run, record.outputs)

    def _ahead(self, record: Record, steps: int) -> FloatArray:
        run = self._restored(self.regressor_._ahead(self._transformed(record), steps))
        self._warn_if_diverged(record, self._limits.diverged(run))
        return run

    def _band(self, record: Record, coverage: float, ahead: bool) -> FloatArray:
        band = self.regressor_._band(self._transformed(record), coverage, ahead)
        # A falling transform swaps the limits.
        band = np.sort(self._restored(band.swapaxes(1, 2)).swapaxes(1, 2))
        given = record.outputs[..., None]
        return band if ahead else np.where(np.isnan(given), band, given)

    @property
    def _memory(self) -> int:
        return self.regressor_._memory

    @property
    def _filters(self) -> bool:
        return self.regressor_._filters

    def _advance(
        self, record: Record, origins: IntArray, horizon: int, keep: int, follow: bool
    ) -> FloatArray:
        inner = self._within_reach(record)
        return self._restored(
            self.regressor_._advance(inner, origins, horizon, keep, follow)
        )

    def _track(self, record: Record) -> FloatArray:
        return self._restored(self.regressor_._track(self._within_reach(record)))

    def _engine(self) -> TransformedEngine:
        return TransformedEngine(self)

    def _settle(self, inputs: FloatArray) -> FloatArray | None:
        if (steady := self.regressor_._settle(inputs)) is None:
            return None
        outputs = self._restored(steady)
        return None if self._limits.diverged(outputs).any() else outputs

    def _state_space(self, inputs: FloatArray, outputs: FloatArray) -> StateSpace:
        system, steady = linear_model(self.regressor_, inputs)
        step = 1e-6 * self.regressor_._limits.spans
        below, above = self._restored(np.array([steady - step, steady + step]))
        slopes = ((above - below) / (2 * step))[:, None]
        # The states stay those of the inner model.
        timing = {} if system.dt is None else {"dt": system.dt}
        return StateSpace(
            system.A, system.B, slopes * system.C, slopes * system.D, **timing
        )

    def _describe(self, wording: Wording) -> str:
        return describe_transformed(
            self.regressor_._describe, self.transformer_, wording
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.regressor, DynamicRegressor):
            tags.regressor_tags = get_tags(self.regressor).regressor_tags
        return tags
