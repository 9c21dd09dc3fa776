"""Feeding a static regressor its own outputs: the compiled loop and the generic one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numba import types
from sklearn.linear_model import ElasticNet, Lasso, LinearRegression, Ridge
from sklearn.utils.validation import check_is_fitted

from .._utils.jit import CUBE, INTEGER_MATRIX, INTEGERS, MATRIX, VECTOR, index, jit
from .._utils.pipelines import behind_scalers, fitted_names, split_scalers
from .._utils.protocols import KERNEL, Compiled, LaggedColumns, Step, kernel_pointer
from .._utils.typing import FloatArray, IntArray


def _run(
    kernel: Any,
    floats: FloatArray,
    integers: IntArray,
    work: FloatArray,
    offset: FloatArray,
    gain: FloatArray,
    signals: IntArray,
    lags: IntArray,
    table: FloatArray,
    box: FloatArray,
    origins: IntArray,
    past: IntArray,
    states: FloatArray,
    horizon: int,
    follow: bool,
    result: FloatArray,
) -> None:
    n_outputs = box.shape[1]
    skipped = horizon - result.shape[1]
    row, out = np.empty(len(lags)), np.empty(n_outputs)
    depth = 1
    for c in range(len(lags)):
        while depth <= lags[c]:
            depth *= 2
    wrap, recent = depth - 1, np.empty((depth, n_outputs))
    given = depth if len(states) else 0
    for k in range(len(origins)):
        for j in range(states.shape[1]):
            recent[-past[j, 1] & wrap, past[j, 0]] = states[k, j]
        for i in range(horizon):
            t = index(origins[k] + i)
            for c in range(len(lags)):
                signal = index(signals[c])
                if signals[c] < n_outputs and lags[c] <= i + given:
                    value = recent[index((i - lags[c]) & wrap), signal]
                else:
                    value = table[t - index(lags[c]), signal]
                row[c] = (value - offset[c]) * gain[c]
            kernel(floats, integers, row, out, work)
            for o in range(n_outputs):
                value = out[o]
                if follow and not np.isnan(table[t, o]):
                    value = table[t, o]
                elif value < box[0, o]:
                    value = box[0, o]
                elif not value <= box[1, o]:  # NaN too
                    value = box[1, o]
                recent[index(i & wrap), o] = value
                if i >= skipped:
                    result[k, i - skipped, o] = value


@cache
def _compiled_run() -> Any:
    # Typing the kernel by its signature, not its identity, lets one cached loop
    # serve every method.
    signature = types.void(
        types.FunctionType(KERNEL),
        *(VECTOR, INTEGERS, VECTOR, VECTOR, VECTOR, INTEGERS, INTEGERS, MATRIX, MATRIX),
        *(INTEGERS, INTEGER_MATRIX, MATRIX, types.int64, types.boolean, CUBE),
    )
    return jit(_run, signature)


@dataclass(frozen=True)
class CompiledSimulator:
    """Simulates a regressor that offers a `Step`."""

    step: Step
    columns: LaggedColumns
    box: FloatArray

    #: Steps that cost about a millisecond, for searches that may take many.
    patience = 8192

    def advance(
        self,
        table: FloatArray,
        origins: IntArray,
        horizon: int,
        keep: int,
        follow: bool,
        states: FloatArray | None = None,
    ) -> FloatArray:
        """As `DynamicRegressor._advance`, on a table of all signals.

        `states` gives each run's ``columns.past``, in place of the table.
        """
        step = self.step
        result = np.empty((len(origins), keep, self.columns.n_outputs))
        # np.array copies: a model that joblib mapped into memory is read-only.
        _compiled_run()(
            kernel_pointer(step.kernel),
            np.array(step.floats),
            np.array(step.integers),
            np.empty(step.n_work),
            np.array(step.scaling.offset),
            1 / step.scaling.scale,
            np.array(self.columns.signals),
            np.array(self.columns.lags),
            np.ascontiguousarray(table),
            np.array(self.box, order="C"),
            origins.astype(np.int64),
            np.array(self.columns.past),
            np.empty((0, 0)) if states is None else np.array(states, order="C"),
            horizon,
            follow,
            result,
        )
        return result


@dataclass(frozen=True)
class GenericSimulator:
    """Simulates any regressor through its `predict`, all runs side by side."""

    predict: Callable[[FloatArray], Any]
    columns: LaggedColumns
    box: FloatArray

    patience = 64

    def advance(
        self,
        table: FloatArray,
        origins: IntArray,
        horizon: int,
        keep: int,
        follow: bool,
    ) -> FloatArray:
        """As `DynamicRegressor._advance`, on a table of all signals."""
        signals = self.columns.signals
        lags = self.columns.lags
        n_outputs = self.columns.n_outputs
        depth = min(horizon, self.columns.max_lag) + 1
        recent = np.empty((len(origins), depth, n_outputs))
        result = np.empty((len(origins), keep, n_outputs))
        for i in range(horizon):
            values = table[origins + i, :n_outputs]
            unknown = np.isnan(values) | (not follow)
            if unknown.any():
                rows = table[origins[:, None] + i - lags, signals]
                own = self.columns.is_output & (lags <= i)
                rows[:, own] = recent[:, (i - lags[own]) % depth, signals[own]]
                predicted = np.reshape(self.predict(rows), values.shape)
                held = np.fmax(np.fmin(predicted, self.box[1]), self.box[0])
                values = np.where(unknown, held, values)
            recent[:, i % depth] = values
            if i >= horizon - keep:
                result[:, i - horizon + keep] = values
        return result


Simulator = CompiledSimulator | GenericSimulator


def _row_predictor(estimator: Any, names: list[str]) -> Callable[[FloatArray], Any]:
    if type(estimator) in (LinearRegression, Ridge, Lasso, ElasticNet):
        # Their `predict` checks a row for a hundred times as long as this takes.
        return lambda rows: rows @ estimator.coef_.T + estimator.intercept_
    if fitted_names(estimator) is None:
        return estimator.predict
    columns = pd.Index(names)
    return lambda rows: estimator.predict(
        pd.DataFrame(rows, columns=columns, copy=False)
    )


def make_simulator(
    estimator: Any, columns: LaggedColumns, box: FloatArray
) -> Simulator:
    final = behind_scalers(estimator)
    if isinstance(final, Compiled):
        check_is_fitted(final)
        _, scaling = split_scalers(estimator, len(columns.names))
        return CompiledSimulator(final._step().behind(scaling), columns, box)
    return GenericSimulator(_row_predictor(estimator, columns.names), columns, box)
