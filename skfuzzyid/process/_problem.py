"""One output and its inputs in standard units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._data.known import PathBounds
from .._data.lags import MAX_LAG
from .._utils.typing import BoolArray, FloatArray, IntArray

# No output is taken to be more exact than this share of its variance.
_LEAST_NOISE = 1e-9
# An output with fewer values than this shows levels, and not the steps of a converter.
_FEWEST_VALUES = 6
# An input has not moved while it stays within this share of its range.
_STILL = 0.03
# A blip is this many times the usual move round it.
_BLIP, _MOST_BLIPS = 3.0, 4


def _blips(values: FloatArray) -> BoolArray:
    """Mark the one or two readings in a row that leave a smooth signal of unit range."""
    windows = sliding_window_view(np.pad(values, 4, mode="edge"), 9)
    moves = np.sort(np.abs(np.diff(windows)), axis=1)
    # A blip makes the two largest moves near it, away and back.
    usual = np.maximum(moves[:, -3], max(np.median(moves[:, -1]), 0.01))
    return np.asarray(
        np.abs(values - np.median(windows[:, 2:-2], axis=1)) > _BLIP * usual
    )


@dataclass(frozen=True, eq=False)
class Problem:
    """What the paths to one output are estimated from.

    Attributes
    ----------
    inputs : (inputs, n) from their first values, as shares of their ranges
    output : (n,) standardised, and NaN where it was not measured
    first : (n,) marks the first row of each segment
    resting : (segments,) marks those that are known to begin at rest
    closed : (inputs,) marks those that may answer the output within a row
    known : for each input, with the gain in these units
    n_rules : for each input, the most that its curve may have
    order : the number of lags of every path; None leaves the form free
    """

    inputs: FloatArray
    output: FloatArray
    first: BoolArray
    resting: BoolArray
    closed: BoolArray
    known: list[PathBounds]
    n_rules: list[int]
    order: int | None

    def __len__(self) -> int:
        return len(self.output)

    def without_blips(self) -> "Problem":
        """After a lone step a bad reading may pass for the answer, and would be fitted as it."""
        if self.busy.all() or any(_blips(u).any() for u in self.inputs[~self.busy]):
            return self
        output, rows = self.output.copy(), np.flatnonzero(self.measured)
        blips = rows[_blips(output[rows])]
        output[blips] = np.nan
        # Many of them are the plant's own, such as its answers to a busy input.
        return replace(self, output=output) if 0 < len(blips) <= _MOST_BLIPS else self

    @cached_property
    def edges(self) -> IntArray:
        return np.append(np.flatnonzero(self.first), len(self))

    @cached_property
    def measured(self) -> BoolArray:
        return ~np.isnan(self.output)

    @cached_property
    def measured_edges(self) -> IntArray:
        """`edges`, counted in measured rows."""
        return np.append(0, np.cumsum(self.measured))[self.edges]

    @cached_property
    def n_measured(self) -> int:
        return int(self.measured_edges[-1])

    @cached_property
    def longest(self) -> int:
        """The rows of the longest segment."""
        return int(np.diff(self.edges).max())

    @cached_property
    def position(self) -> IntArray:
        return np.arange(len(self)) - self.edges[:-1].repeat(np.diff(self.edges))

    @cached_property
    def onsets(self) -> IntArray:
        """(segments,) the first measured row of each, to which initial states refer."""
        rows = np.where(self.measured, np.arange(len(self)), len(self))
        return np.minimum.reduceat(rows, self.edges[:-1])

    @cached_property
    def first_moves(self) -> IntArray:
        """(inputs, segments) the row at which each first moves; past the end if never."""
        rows = np.arange(len(self))
        moved = np.abs(self.inputs - self.inputs[:, rows - self.position]) > _STILL
        return np.minimum.reduceat(np.where(moved, rows, len(self)), self.edges[:-1], 1)

    @cached_property
    def busy(self) -> BoolArray:
        """(inputs,) marks those that swing to and fro, unlike a step, pulse or staircase."""
        sides = np.sign(np.trunc(8 * (self.inputs - self.inputs.mean(axis=1)[:, None])))
        counts = [np.count_nonzero(np.diff(each[each != 0])) for each in sides]
        return np.array(counts) > 2

    @cached_property
    def reach(self) -> FloatArray:
        """(inputs,) the longest dead time that leaves a few rows to show a response."""
        lasts = np.maximum.reduceat(
            np.arange(len(self)) * self.measured, self.edges[:-1]
        )
        return np.clip(0.9 * (lasts - self.first_moves).max(axis=1) - 2, 0, MAX_LAG - 2)

    @cached_property
    def moved(self) -> BoolArray:
        return np.asarray(np.ptp(self.inputs, axis=1) > 0)

    @cached_property
    def places(self) -> list[int]:
        """The inputs that may have a path."""
        each = enumerate(zip(self.known, self.moved, strict=True))
        return [i for i, (k, moved) in each if not k.removed and (moved or k.required)]

    @cached_property
    def floor(self) -> float:
        """The least variance of the white noise: that of rounding, if the output has it."""
        values = np.unique(self.output[self.measured])
        rounded = _FEWEST_VALUES <= len(values) < self.n_measured
        return _LEAST_NOISE + (np.diff(values).min() ** 2 / 12 if rounded else 0.0)
