"""The free-run error of a model, and its exact derivatives by the parameters."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from numba import types

from .._dynamic.record import Record
from .._jit import jit
from .._protocols import DERIVATIVE_KERNEL, KERNEL, LaggedColumns, Tunable
from .._typing import FloatArray, IntArray
from ._lags import signal_table

# What a run does at a row.
_SKIP, _CONTINUE, _RESTART = 0, 1, 2

# Rows of the Jacobian that are held at once.
_BLOCK = 192
# Sensitivities of an unstable model grow without end; past this they say nothing.
_MAX_SENSITIVITY = 1e12


def _sweep(
    kernel: Any,
    derivatives: Any,
    floats: FloatArray,
    integers: IntArray,
    work: FloatArray,
    signals: IntArray,
    lags: IntArray,
    table: FloatArray,
    actions: IntArray,
    box: FloatArray,
    give_up: float,
    gram: FloatArray,
    gradient: FloatArray,
) -> float:
    """Return the sum of squared errors, or stop once it is past `give_up`.

    Unless `gram` is empty, add JᵀJ to it and Jᵀe to `gradient`, with J carried beside
    the run: S(t) = ∂f/∂θ + Σ ∂f/∂y(t-j) S(t-j).
    """
    m, d, p = box.shape[1], len(lags), len(gram)
    depth, n_own = 1, 0
    for c in range(d):
        if signals[c] < m:
            n_own += 1
            while depth <= lags[c]:
                depth *= 2
    wrap = depth - 1
    row, out, recent = np.empty(d), np.empty(m), np.empty((depth, m))
    by_row, by_floats = np.empty((m, d)), np.empty((m, p))
    carried, block = np.empty((depth, m, p)), np.zeros((_BLOCK, p))
    product = np.empty((p, p))
    total, age, filled = 0.0, 0, 0
    for t in range(len(table)):
        if actions[t] == _SKIP:
            continue
        age = 0 if actions[t] == _RESTART else age + 1
        for c in range(d):
            if c < n_own and lags[c] <= age:
                row[c] = recent[(t - lags[c]) & wrap, signals[c]]
            else:
                row[c] = table[t - lags[c], signals[c]]
        if p:
            derivatives(floats, integers, row, out, work, by_row, by_floats)
        else:
            kernel(floats, integers, row, out, work)
        now = t & wrap
        for o in range(m):
            inside = box[0, o] <= out[o] <= box[1, o]
            value = out[o] if inside else box[0 if out[o] < box[0, o] else 1, o]
            recent[now, o] = value
            error = table[t, o] - value
            measured = not np.isnan(error)
            if measured:
                total += error * error
            if p == 0:
                continue
            for c in range(n_own):
                if lags[c] <= age:
                    slope, then, signal = by_row[o, c], (t - lags[c]) & wrap, signals[c]
                    for k in range(p):
                        by_floats[o, k] += slope * carried[then, signal, k]
            size = 0.0
            for k in range(p):
                size += abs(by_floats[o, k])
            if not (inside and size < _MAX_SENSITIVITY):
                for k in range(p):
                    carried[now, o, k] = 0.0
                continue
            for k in range(p):
                carried[now, o, k] = by_floats[o, k]
            if measured:
                for k in range(p):
                    block[filled, k] = by_floats[o, k]
                    gradient[k] += error * by_floats[o, k]
                filled += 1
            if filled == _BLOCK:
                _accumulate(block, product, gram)
                filled = 0
        if total > give_up:
            return total
    if filled:
        _accumulate(block[:filled], product, gram)
    return total


@jit
def _accumulate(block: FloatArray, product: FloatArray, gram: FloatArray) -> None:
    np.dot(block.T, block, product)
    for i in range(len(gram)):
        for k in range(len(gram)):
            gram[i, k] += product[i, k]


@cache
def _compiled_sweep() -> Any:
    vector, integers, matrix = (
        types.float64[::1],
        types.int64[::1],
        types.float64[:, ::1],
    )
    signature = types.float64(
        *(types.FunctionType(KERNEL), types.FunctionType(DERIVATIVE_KERNEL)),
        *(vector, integers, vector, integers, integers, matrix, integers, matrix),
        *(types.float64, matrix, vector),
    )
    return jit(_sweep, signature)


def _schedule(record: Record, columns: LaggedColumns, horizon: int | None) -> IntArray:
    """Run wherever the inputs allow, restarting from measurements every `horizon` rows.

    A run goes on through missing outputs; only a missing input or a break stops it.
    """
    table = signal_table(record)
    can_run = record.position >= columns.max_lag
    can_start = np.ones(len(record), dtype=bool)
    gaps = np.isnan(table)
    for signal, lag in zip(columns.signals, columns.lags, strict=True):
        if not gaps[:, signal].any():
            continue
        if signal >= columns.n_outputs:
            can_run &= ~np.roll(gaps[:, signal], lag)
        else:
            can_start &= np.roll(record.streaks(~gaps[:, signal]), 1) >= lag
    age = record.streaks(can_run) - 1
    due = age == 0 if horizon is None else can_run & (age % horizon == 0)
    # A restart that is due waits for the first row with the measurements for it.
    waited = record.streaks(~can_start)
    last_due = np.maximum.accumulate(np.where(due, np.arange(len(record)), -1))
    owed = np.arange(len(record)) - last_due <= np.where(
        record.first, 0, np.roll(waited, 1)
    )
    actions = np.where(can_start & owed, _RESTART, _CONTINUE)
    return np.where(can_run & (waited <= age), actions, _SKIP).astype(np.int64)


@dataclass(frozen=True, eq=False)
class FreeRunError:
    """The squared error of runs over a standardised record, as a function of a model."""

    table: FloatArray
    actions: IntArray
    columns: LaggedColumns
    box: FloatArray
    n_errors: int

    @classmethod
    def on(
        cls,
        record: Record,
        columns: LaggedColumns,
        box: FloatArray,
        horizon: int | None = None,
    ) -> Self:
        actions = _schedule(record, columns, horizon)
        n_errors = int((~np.isnan(record.outputs[actions != _SKIP])).sum())
        return cls(
            np.ascontiguousarray(signal_table(record)),
            actions,
            columns,
            np.array(box, order="C"),
            n_errors,
        )

    def total(self, model: Tunable, give_up: float = np.inf) -> float:
        """The sum of squared errors; any value past `give_up` stands for all of them."""
        return self._call(model, give_up, np.empty((0, 0)), np.empty(0))

    def normal_equations(self, model: Tunable) -> tuple[float, FloatArray, FloatArray]:
        """The sum of squared errors, JᵀJ and Jᵀe."""
        p = len(model.step.floats)
        gram, gradient = np.zeros((p, p)), np.zeros(p)
        return self._call(model, np.inf, gram, gradient), gram, gradient

    def _call(
        self, model: Tunable, give_up: float, gram: FloatArray, gradient: FloatArray
    ) -> float:
        step = model.step
        return _compiled_sweep()(
            step.kernel,
            model.derivatives,
            step.floats,
            step.integers,
            np.empty(step.n_work),
            np.array(self.columns.signals),
            np.array(self.columns.lags),
            self.table,
            self.actions,
            self.box,
            give_up,
            gram,
            gradient,
        )

    def total_by_simulation(self, simulate: Any) -> float:
        """The same sum for a model that offers only ``simulate(origin, n_rows)``."""
        edges = np.append(np.flatnonzero(self.actions != _CONTINUE), len(self.actions))
        total = 0.0
        for run in np.flatnonzero(self.actions[edges[:-1]] == _RESTART):
            start, stop = edges[run : run + 2]
            measured = self.table[start:stop, : self.columns.n_outputs]
            total += np.nansum((measured - simulate(start, stop - start)) ** 2)
        return float(total)
