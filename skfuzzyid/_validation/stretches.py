"""Cutting held-out stretches into runs, each with the measured rows that start it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._data.record import Record
from .._utils.sampling import spread_rows
from .._utils.typing import BoolArray, FloatArray
from . import runs
from .splits import Split

_MAX_RUNS = 24


class Part(NamedTuple):
    """One of several equal parts of a split's held-out rows."""

    number: int
    n_parts: int

    def of(self, split: Split) -> BoolArray:
        rows = split.held_out
        place = (np.cumsum(rows) - 1) * self.n_parts // max(rows.sum(), 1)
        return rows & (place == self.number)


# A stretch is run whole, and in thirds, so that one bad spot does not decide alone.
PARTS = Part(0, 1), *(Part(k, 3) for k in range(3))


class Runs(NamedTuple):
    """Pieces of a record of one length, each a segment that begins with its seed."""

    pieces: Record
    n_seed: int
    horizon: int

    @property
    def measured(self) -> FloatArray:
        return self._scored(self.pieces.outputs)

    def _scored(self, table: FloatArray) -> FloatArray:
        return table[self.pieces.position >= self.n_seed]

    def simulated(self, model: Any) -> FloatArray:
        pieces, position = self.pieces, self.pieces.position
        if model._filters:
            seeds = np.where(position[:, None] < self.n_seed, pieces.outputs, np.nan)
            return self._scored(model._track(replace(pieces, outputs=seeds)))
        origins = np.flatnonzero(position == self.n_seed)
        run = runs.advance(model, pieces, origins, self.horizon, self.horizon)
        return run.reshape(-1, run.shape[2])


def with_held(record: Record, held: FloatArray | None) -> Record:
    """With each input held at its value in `held`, unless that is NaN."""
    if held is None:
        return record
    return replace(record, inputs=np.where(np.isnan(held), record.inputs, held))


def cut_runs(
    record: Record, held_out: BoolArray, n_seed: int, longest: int
) -> Runs | None:
    age = record.streaks(held_out & (record.position >= n_seed))
    ends = np.flatnonzero((age > 0) & (np.append(age[1:], 0) <= age))
    if len(ends) == 0:
        return None
    length = np.quantile(np.repeat(age[ends], age[ends]), 0.25, method="lower")
    horizon = int(min(length, longest))
    lasts = np.flatnonzero((age > 0) & (age % horizon == 0))
    lasts = lasts[spread_rows(len(lasts), max(_MAX_RUNS, 200 // horizon))]
    rows = lasts[:, None] + np.arange(1 - horizon - n_seed, 1)
    first = np.arange(rows.size) % rows.shape[1] == 0
    return Runs(replace(record.take(rows.ravel()), first=first), n_seed, horizon)


def ahead_errors(model: Any, record: Record, horizon: int, n_runs: int) -> FloatArray:
    """(runs, steps, outputs) from origins all over a record, each with all its past."""
    memory = model._memory
    known = np.roll(record.streaks(record.has_outputs), 1) >= memory
    # A model with no lag of an output needs no run of measurements either.
    static = hasattr(model, "_columns") and not model._columns.is_output.any()
    if model._filters or static:
        known = np.roll(~np.isnan(record.outputs).all(axis=1), 1)
    origins = np.flatnonzero(known & (record.position >= memory))
    if len(origins) == 0:
        return np.empty((0, 1, record.outputs.shape[1]))
    ends = np.append(np.flatnonzero(record.first), len(record))
    room = ends[np.searchsorted(ends, origins, side="right")] - origins
    horizon = int(min(horizon, max(1, 0.8 * room.max())))
    origins = origins[room >= horizon]
    origins = origins[spread_rows(len(origins), n_runs)]
    run = model._advance(record, origins, horizon, horizon, False)
    return run - record.outputs[origins[:, None] + np.arange(horizon)]
