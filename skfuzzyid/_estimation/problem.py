"""A record as any family's recursion sees it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.lags import training_rows
from .._data.record import Record
from .._utils.protocols import LaggedColumns, Step
from .._utils.sampling import stretch_rows
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray
from .sensitivities import CONTINUE, RESTART, SKIP
from .simulation import CompiledSimulator

#: About as many rows make each stretch of a sample.
STRETCH_ROWS = 1500


def sample_rows(targets: FloatArray, max_rows: int, memory: int) -> IntArray:
    """A few long stretches; more rows if they would measure too little, or lags are long."""
    max_rows = max(max_rows, 20 * memory)
    rows = stretch_rows(len(targets), max_rows, max(max_rows // STRETCH_ROWS, 4))
    scarce = np.sum(~np.isnan(targets[rows]), axis=0).min() < 300
    if scarce and len(rows) < len(targets):
        return sample_rows(targets, 2 * max_rows, memory)
    return rows


@dataclass(frozen=True, eq=False)
class Problem:
    """What a recursion should reproduce, and the values from which it may start.

    A recursion maps a lagged row to its channels: the outputs, then any hidden states.

    Attributes
    ----------
    record : its outputs hold a first guess of every channel, without gaps
    targets : (n, outputs) the measurements, NaN where there is none
    box : (2, channels) the limits of a run
    units : standardises the channels and the inputs
    """

    record: Record
    targets: FloatArray
    columns: LaggedColumns
    box: FloatArray
    units: Scaling

    def __len__(self) -> int:
        return len(self.targets)

    @cached_property
    def table(self) -> FloatArray:
        return np.ascontiguousarray(self.record.table)

    @cached_property
    def measured(self) -> Record:
        """The record as a user would give it, with each missing input held."""
        means = self.units.offset[self.columns.n_outputs :]
        inputs = self.record.held(self.record.inputs, means)
        return replace(self.record, inputs=inputs, outputs=self.targets)

    @property
    def sizes(self) -> FloatArray:
        """The unit of each output."""
        return self.units.scale[: self.targets.shape[1]]

    @property
    def has_hidden(self) -> bool:
        return self.columns.n_outputs > len(self.sizes)

    def standardised(self) -> "Problem":
        n_channels = self.columns.n_outputs
        outputs, inputs = np.hsplit(self.units.apply(self.table), [n_channels])
        return Problem(
            replace(self.record, inputs=inputs, outputs=outputs),
            self.units.select(np.arange(len(self.sizes))).apply(self.targets),
            self.columns,
            self.units.select(np.arange(n_channels)).apply(self.box),
            Scaling.identity(self.table.shape[1]),
        )

    def take(self, rows: IntArray) -> "Problem":
        if len(rows) == len(self):
            return self
        return replace(self, record=self.record.take(rows), targets=self.targets[rows])

    def thinned(self, max_rows: int) -> "Problem":
        return self.take(sample_rows(self.targets, max_rows, self.columns.max_lag))

    def schedule(self, horizon: int | None = None) -> IntArray:
        """Run wherever the inputs allow, in pieces of at most `horizon` rows.

        A run goes on through missing outputs; only a missing input or a break stops it.
        """
        record, columns = self.record, self.columns
        can_run = record.position >= columns.max_lag
        gaps = np.isnan(record.inputs)
        if gaps.any():
            for signal, lag in zip(columns.signals, columns.lags, strict=True):
                if signal >= columns.n_outputs:
                    can_run &= ~np.roll(gaps[:, signal - columns.n_outputs], lag)
        age = record.streaks(can_run) - 1
        due = age == 0 if horizon is None else age % horizon == 0
        return np.where(can_run, np.where(due, RESTART, CONTINUE), SKIP).astype(
            np.int64
        )

    def simulator(self, step: Step) -> CompiledSimulator:
        return CompiledSimulator(step, self.columns, self.box)

    def trace(self, step: Step) -> FloatArray:
        """(n, channels) the run of each piece from the table; NaN outside the pieces."""
        actions, simulator = self.schedule(), self.simulator(step)
        edges = np.append(np.flatnonzero(actions != CONTINUE), len(actions))
        is_run = actions[edges[:-1]] == RESTART
        starts, lengths = edges[:-1][is_run], np.diff(edges)[is_run]
        trace = np.full_like(self.record.outputs, np.nan)
        for n in np.unique(lengths).tolist():
            origins = starts[lengths == n]
            trace[origins[:, None] + np.arange(n)] = simulator.advance(
                self.table, origins, n, n, False
            )
        return trace

    def filled(self, trace: FloatArray) -> FloatArray:
        """`trace`, with the first guess where it has no value."""
        return np.where(np.isnan(trace), self.record.outputs, trace)

    def with_states(self, trace: FloatArray) -> "Problem":
        """With the hidden states of a refined model's run, which has a basis of its own.

        With no inputs a run soon stands still, and only the first guess shows them move.
        """
        if not (self.has_hidden and self.record.inputs.size):
            return self
        m, moved = len(self.sizes), self.filled(trace)
        guess = np.hstack([self.record.outputs[:, :m], moved[:, m:]])
        return replace(self, record=replace(self.record, outputs=guess))

    def rows(self, trace: FloatArray) -> FloatArray:
        """The lagged rows that a run saw."""
        record = replace(self.record, outputs=self.filled(trace))
        return training_rows(record, self.columns)[0]

    def residuals(self, trace: FloatArray) -> FloatArray:
        """(n, outputs) the standardised errors of a run; NaN where there is none."""
        return (self.targets - trace[:, : len(self.sizes)]) / self.sizes
