"""The error of runs over a record, as a function of the model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._dynamic.record import Record
from .._utils.protocols import (
    LaggedColumns,
    Tunable,
    derivative_pointer,
    kernel_pointer,
)
from .._utils.typing import FloatArray, IntArray
from .sensitivities import CONTINUE, RESTART, SKIP, compiled_sweep

_NO_MATRIX, _NO_VECTOR = np.empty((0, 0)), np.empty(0)


def _schedule(record: Record, columns: LaggedColumns, horizon: int | None) -> IntArray:
    """Run wherever the inputs allow, restarting from measurements every `horizon` rows.

    A run goes on through missing outputs; only a missing input or a break stops it.
    """
    gaps, rows = np.isnan(record.table), np.arange(len(record))
    can_run = record.position >= columns.max_lag
    can_start = np.ones(len(record), dtype=bool)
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
    overdue = rows - np.maximum.accumulate(np.where(due, rows, -1))
    owed = overdue <= np.where(record.first, 0, np.roll(waited, 1))
    actions = np.where(can_start & owed, RESTART, CONTINUE)
    return np.where(can_run & (waited <= age), actions, SKIP).astype(np.int64)


@dataclass(frozen=True, eq=False)
class FreeRunError:
    """Runs over a standardised table of signals, whose outputs are their targets.

    Attributes
    ----------
    actions : (n,) what the run does at each row
    box : (2, outputs) the limits of the run
    slack : (outputs,) the error that costs nothing
    colour : (outputs,) the share of each error that is expected to carry over to the
        next row; only the rest counts
    n_errors : the number of targets that the runs pass
    """

    table: FloatArray
    actions: IntArray
    columns: LaggedColumns
    box: FloatArray
    slack: FloatArray
    colour: FloatArray
    n_errors: int

    @classmethod
    def on(
        cls,
        record: Record,
        columns: LaggedColumns,
        box: FloatArray,
        horizon: int | None = None,
    ) -> Self:
        table = np.ascontiguousarray(record.table)
        actions = _schedule(record, columns, horizon)
        n_errors = int((~np.isnan(record.outputs[actions != SKIP])).sum())
        zeros = np.zeros(columns.n_outputs)
        return cls(
            table, actions, columns, np.array(box, order="C"), zeros, zeros, n_errors
        )

    def total(self, model: Tunable, give_up: float = np.inf) -> float:
        """The sum of squared errors; one value past `give_up` is as good as another."""
        return self._sweep(model, give_up, _NO_MATRIX, _NO_MATRIX, _NO_VECTOR)

    def errors(self, model: Tunable) -> FloatArray:
        """(n, outputs) the errors with their colour; 0 where there is none."""
        errors = np.zeros((len(self.table), len(self.slack)))
        self._sweep(model, np.inf, errors, _NO_MATRIX, _NO_VECTOR)
        return errors

    def normal_equations(self, model: Tunable) -> tuple[float, FloatArray, FloatArray]:
        """The sum of squared errors, JᵀJ and Jᵀe."""
        p = len(model.step.floats)
        gram, gradient = np.zeros((p, p)), np.zeros(p)
        return self._sweep(model, np.inf, _NO_MATRIX, gram, gradient), gram, gradient

    def _sweep(
        self,
        model: Tunable,
        give_up: float,
        errors: FloatArray,
        gram: FloatArray,
        gradient: FloatArray,
    ) -> float:
        step, columns = model.step, self.columns
        return compiled_sweep()(
            *(
                kernel_pointer(step.kernel),
                derivative_pointer(model.derivatives),
                step.floats,
                step.integers,
                np.empty(step.n_work),
            ),
            *(columns.signals, columns.lags, self.table, self.actions, self.box),
            *(self.slack, self.colour, give_up, errors, gram, gradient),
        )

    def total_of(self, simulate: Callable[[IntArray, int], FloatArray]) -> float:
        """The plain sum of squares for any ``simulate(origins, horizon)``."""
        edges = np.append(np.flatnonzero(self.actions != CONTINUE), len(self.actions))
        is_run = self.actions[edges[:-1]] == RESTART
        starts, lengths = edges[:-1][is_run], np.diff(edges)[is_run]
        total = 0.0
        for length in np.unique(lengths):
            origins = starts[lengths == length]
            measured = self.table[
                origins[:, None] + np.arange(length), : len(self.slack)
            ]
            total += np.nansum((measured - simulate(origins, int(length))) ** 2)
        return float(total)
